/* The samples before the trigger, which give Voc and the current's offset. */
#ifndef SWEEP_OPEN_CIRCUIT_H
#define SWEEP_OPEN_CIRCUIT_H

#include "board.h"

#define OPEN_CIRCUIT_SAMPLES 15U
/* More counts than this are a current, and no offset: 0.26 A, or 3 W in the bleed resistor. */
#define MOST_IDLE_CURRENT 80U

void open_circuit_start(void);
/* True once all the samples are there. */
bool open_circuit_add(struct pair reading);
uint16_t open_circuit_voltage(uint8_t sample);
/* In whole counts. */
uint16_t open_circuit_highest_voltage(void);
uint16_t open_circuit_current(void);

#endif
