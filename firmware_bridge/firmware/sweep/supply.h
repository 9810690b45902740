/* The supply, which is the converter's reference, measured at rest against the chip's bandgap. */
#ifndef SWEEP_SUPPLY_H
#define SWEEP_SUPPLY_H

#include <stdbool.h>
#include <stdint.h>

/* Takes one reading of the bandgap. Every 64 of them give a new value. */
void supply_add(uint16_t bandgap_count);
/* Returns 0 until the supply has been measured. It is 10 % uncertain unless calibrated. */
uint16_t supply_millivolts(void);
/* Returns the reference in V: as measured if the bandgap is calibrated, and nominal if not. */
float supply_reference(void);
bool supply_is_plausible(void);

#endif
