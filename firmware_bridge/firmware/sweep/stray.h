/* Tells a current through a stuck main switch from the offset of the current's amplifier.
 *
 * An offset of 2 mV reads as 0.4 A, which is what a 20 V module drives through the bleed resistor,
 * so no fixed threshold can separate the two. They differ once the bleed resistor is off: a real
 * current then raises the voltage or dies away, and an offset stays as it is.
 */
#ifndef SWEEP_STRAY_H
#define SWEEP_STRAY_H

#include "board.h"

/* The interval between readings at rest, and the length of a probe with all switches off. */
#define STRAY_INTERVAL_MS 4U
#define STRAY_PROBE_MS 200U

/* Takes a current in counts, read with the main switch off. True if it has been too high for 12
 * readings. `is_fast` says that those span less than a cycle of the mains, so hum may lift all. */
bool stray_is_suspected(uint16_t current, bool is_fast);
/* True if the last reading was not too high. */
bool stray_is_absent(void);

void stray_start_probe(void);
void stray_add_probed(struct pair reading);
/* Ends the probe. True if an offset explains the suspicion; it is then allowed for from now on. */
bool stray_accept_offset(void);

#endif
