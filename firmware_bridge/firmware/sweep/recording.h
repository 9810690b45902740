/* The samples of a charge of any length, evenly spaced, in a fixed amount of memory.
 *
 * Each is the mean of all readings in its period. When the memory is full, neighbours are merged
 * and the period doubles. No reading is chosen or dropped for its value.
 */
#ifndef SWEEP_RECORDING_H
#define SWEEP_RECORDING_H

#include "board.h"

/* Forgets all before this reading. */
void recording_start(struct pair reading);
void recording_add(struct pair reading);
/* Returns the number of samples, which is at least 1. They can be read from then on. */
uint16_t recording_finish(void);
uint32_t recording_period_ns(void);
struct pair recording_sample(uint16_t index);

#endif
