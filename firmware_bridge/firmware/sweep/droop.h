/* Measures how far the relay's coil pulls the converter's reference down.
 *
 * The chip's own converter is too coarse for that. But in steady light Voc is the same just before
 * and just after the main switch is released, so the ratio of the two readings gives the droop.
 */
#ifndef SWEEP_DROOP_H
#define SWEEP_DROOP_H

#include <stdbool.h>
#include <stdint.h>

/* Prepares to measure after a charge that took so many readings. */
void droop_start(uint16_t charge_readings);
/* Takes a voltage in counts with the main switch on. Returns true once the voltage has settled. */
bool droop_add_loaded(uint16_t voltage);
/* Takes a voltage in counts with the main switch off again. Returns true once it has enough. */
bool droop_add_released(uint16_t voltage, bool may_have_coil);
/* The reference during the charge, as a share of that at rest. If this sweep could not measure it,
 * it is that of the last sweep that could. */
float droop_loaded_reference(void);

#endif
