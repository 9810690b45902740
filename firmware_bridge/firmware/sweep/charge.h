/* Telling from noisy readings, and through a contact's bounce, how far the charge has come. */
#ifndef SWEEP_CHARGE_H
#define SWEEP_CHARGE_H

#include "board.h"

/* Four standard deviations of a noisy board, in counts. */
#define NOISE_MARGIN 12U

/* Both are in counts. */
void charge_start(uint16_t open_circuit_voltage, uint16_t current_limit);
/* Judges a reading and records it. */
void charge_add(struct pair reading);
/* For a reading that is not to be recorded. */
void charge_watch_current(uint16_t current);

/* The module's voltage has collapsed, and has stopped falling: the main switch is fully on. */
bool charge_is_steady(void);
bool charge_is_complete(void);
bool charge_is_over_current(void);
bool charge_exceeds_capacity(void);

#endif
