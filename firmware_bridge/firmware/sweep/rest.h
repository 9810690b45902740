/* How long the bleed resistor must be on between two sweeps. */
#ifndef SWEEP_REST_H
#define SWEEP_REST_H

#include <stdbool.h>
#include <stdint.h>

#define REST_LONGEST_MS 60000U

/* Takes the settings: the capacitance in µF, and the least rest in ms. */
void rest_configure(uint16_t microfarads, uint16_t least_ms);
/* Takes the capacitance in µF that a sweep has measured. One far above the setting lengthens the
 * rest, so that a board that was not told of its larger capacitors does not short them charged. */
void rest_note_found(uint16_t microfarads);
/* Returns that capacitance in µF if it is far above the setting, or else 0. */
uint16_t rest_found_microfarads(void);
uint16_t rest_milliseconds(void);

void rest_start(void);
void rest_count_millisecond(void);
bool rest_is_over(void);

#endif
