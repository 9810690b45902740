/* What the converter's counts are worth, from the values that the stock software has stored. */
#ifndef SWEEP_CALIBRATION_H
#define SWEEP_CALIBRATION_H

#include <stdbool.h>
#include <stdint.h>

#include "board.h"

/* Samples are means, so they are in eighths of a count. The host gets them with a bias, which
 * lets the map's unsigned zeros stand for an intercept of either sign. */
#define SAMPLE_STEPS 8U
#define SAMPLE_BIAS 1024U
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

/* A stock board's value stands in for a missing one. Nothing is ever written back. */
void calibration_load(void);
/* The variant's ratings, or the converter's range if that is less. */
struct limits calibration_limits(enum variant variant);
/* The same in counts, at a reference of so many volts. */
struct pair calibration_limit_counts(enum variant variant, float reference);
/* `idle_current` is the sample that the board reads while no current flows. */
struct scale calibration_scale(float reference, uint16_t idle_current);

#endif
