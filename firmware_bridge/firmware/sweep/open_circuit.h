/* The samples before the trigger, which give Voc and the current's zero. */
#ifndef SWEEP_OPEN_CIRCUIT_H
#define SWEEP_OPEN_CIRCUIT_H

#include "board.h"

/* These readings take 18.4 ms, between a cycle at 50 Hz and one at 60 Hz. Their mean keeps less
 * than a tenth of the hum of either. */
#define OPEN_CIRCUIT_READINGS 192U
#define OPEN_CIRCUIT_SAMPLES 12U

void open_circuit_start(void);
/* Takes a reading, and returns true once all are there. */
bool open_circuit_add(struct pair reading);
/* The voltage of one sample, in eighths of a count. */
uint16_t open_circuit_voltage(uint8_t sample);
/* The sum of all voltage readings, in counts. */
uint32_t open_circuit_voltage_sum(void);
/* The voltage of the highest sample, in counts. */
uint16_t open_circuit_highest_voltage(void);
/* What the current channel reads without a current, in eighths of a count. */
uint16_t open_circuit_current(void);

#endif
