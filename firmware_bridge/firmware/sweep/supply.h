/* The supply, which is the converter's reference, measured at rest against the chip's bandgap. */
#ifndef SWEEP_SUPPLY_H
#define SWEEP_SUPPLY_H

#include <stdbool.h>
#include <stdint.h>

void supply_add(uint16_t bandgap_count);
/* Only within 10 % unless the bandgap is calibrated; 0 until it has been measured. */
uint16_t supply_millivolts(void);
/* In V: as measured if the bandgap is calibrated, and nominal if not. */
float supply_reference(void);
bool supply_is_plausible(void);

#endif
