/* The relay's coil pulls the reference down. The chip's own converter is too coarse to tell by how
 * much, but Voc is the same just before and just after the main switch is released. */
#ifndef SWEEP_DROOP_H
#define SWEEP_DROOP_H

#include <stdbool.h>
#include <stdint.h>

void droop_start(void);
/* Each takes a reading of the voltage, and is true once it has had enough. */
bool droop_add_loaded(uint16_t voltage);
bool droop_add_released(uint16_t voltage);
/* As a share of the reference at rest. A sweep that could not measure it keeps the last one's. */
float droop_loaded_reference(void);

#endif
