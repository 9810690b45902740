/* Follows the charge of the capacitors through noise, mains hum and a contact's bounce. */
#ifndef SWEEP_CHARGE_H
#define SWEEP_CHARGE_H

#include "board.h"
#include "calibration.h"

/* Four standard deviations of a noisy board, in counts. */
#define NOISE_MARGIN 12U

/* Prepares for a charge. Voc and the current's zero are in counts. */
void charge_start(uint16_t open_circuit_voltage, uint16_t zero, struct current_limits limits);
/* Checks a reading against the limits, and records it. */
void charge_add(struct pair reading);
/* Checks a reading against the limits without recording it. */
void charge_watch(struct pair reading);

/* True once the module's voltage has collapsed and stopped falling: the main switch is fully on. */
bool charge_is_steady(void);
/* True once the capacitors are full. */
bool charge_is_complete(void);
bool charge_is_over_current(void);
/* True if much charge has flowed without raising the voltage, as it does through a short. */
bool charge_has_stalled(void);
/* True if the current has for some time been small enough for a relay's contact to open. */
bool charge_is_breakable(void);
/* Returns the number of readings since the capacitors began to charge. */
uint16_t charge_readings(void);
/* Returns the charge taken, as a sum of current counts. It is 0 if the current was too small to
 * tell. */
uint32_t charge_taken(void);

#endif
