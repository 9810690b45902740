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
/* If the memory is full and the period may not double, the record ends for good. */
void recording_add(struct pair reading, bool may_double);
bool recording_has_ended(void);
/* Returns the number of samples, which is at least 1. They can be read from then on. */
uint16_t recording_finish(void);
uint32_t recording_period_ns(void);
/* Returns the voltage and current of a sample, in eighths of a count. */
struct pair recording_sample(uint16_t index);

#endif
