/* What the converter's counts are worth, from the values that the stock software has stored. */
#ifndef SWEEP_CALIBRATION_H
#define SWEEP_CALIBRATION_H

#include <stdbool.h>
#include <stdint.h>

#include "board.h"

/* Samples are means, so they are in eighths of a count. The host gets them with a bias, which
 * lets the map's unsigned zeros stand for an intercept of either sign. */
#define SAMPLE_STEPS 8U
#define SAMPLE_BIAS 2048U
#define SAMPLE_FULL_SCALE (SAMPLE_BIAS + SAMPLE_STEPS * BOARD_FULL_SCALE)

#define NOMINAL_REFERENCE 5.0F /* V */

enum variant {
    VARIANT_UNKNOWN,
    VARIANT_RELAY,
    VARIANT_SSR,
    VARIANT_FET
};

struct limits {
    uint16_t decivolts;
    uint16_t centiamperes;
};

/* In counts above the current's zero. */
struct current_limits {
    uint16_t highest;
    uint16_t breakable;      /* by a relay's contact, without an arc */
    uint32_t stalled_charge; /* a sum of readings that must raise the capacitors' voltage */
};

/* As in the registers of the same names. */
struct scale {
    uint32_t voltage_gain_nv;
    uint32_t current_gain_na;
    uint16_t voltage_zero;
    uint16_t current_zero;
};

struct calibration {
    bool is_plausible;
    bool main_is_active_high;
    uint16_t bandgap_100uv; /* 0 if it was never calibrated */
};

extern struct calibration calibration;

/* Reads the EEPROM, and never writes it. A stock board's value stands in for a missing one. */
void calibration_load(void);
/* Returns the variant's ratings, or the converter's range where that is less. */
struct limits calibration_limits(enum variant variant);

/* Below, `reference` is the converter's, in V. `idle_current` is what the current channel reads
 * without a current, in eighths of a count. */

/* Returns the highest allowed Voc, in counts. */
uint16_t calibration_voltage_limit(enum variant variant, float reference);
struct current_limits calibration_current_limits(enum variant variant, float reference,
                                                 uint16_t idle_current);
/* Returns the capacitance in µF that a sum of current counts raises by so many voltage counts. */
uint16_t calibration_microfarads(uint32_t charge, uint16_t rise);
struct scale calibration_scale(float reference, uint16_t idle_current);

#endif
