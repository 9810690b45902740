#include "calibration.h"

#include <math.h>

/* Each value is a float. Resistors are in Ω, and the rest in millionths. */
enum stock_address {
    AT_MARK = 0,
    AT_ENTRY_COUNT = 4,
    AT_R1 = 8,
    AT_R2 = 12,
    AT_RF = 16,
    AT_RG = 20,
    AT_SHUNT = 24,
    AT_VOLTAGE_SLOPE = 28,
    AT_CURRENT_SLOPE = 32,
    AT_ACTIVE_HIGH = 44,
    AT_VOLTAGE_INTERCEPT = 48,
    AT_CURRENT_INTERCEPT = 52,
    AT_BANDGAP = 56
};

#define VALIDITY_MARK 123456.789F
#define MICRO 1e-6F
#define NANO_PER_SAMPLE (1e9F / SAMPLE_STEPS)

/* An amplifier stops just short of its supply, so the very last counts may never be seen. */
#define HIGHEST_TRUSTED_COUNT (0.99F * BOARD_FULL_SCALE)
/* Wider than any rescaled module board needs, in V and A at full scale. */
#define LEAST_RANGE 1.0F
#define MOST_VOLTAGE_RANGE 1000.0F
#define MOST_CURRENT_RANGE 100.0F
#define MOST_INTERCEPT_COUNTS 90.0F /* fits within the bias at the lowest supply */
/* The chip's bandgap is 1.0 to 1.2 V; its calibration also takes up the converter's offset. */
#define LOWEST_BANDGAP 0.9F
#define HIGHEST_BANDGAP 1.3F

/* The relay's limits, or else 80 % of the capacitors' rating and the converter's range. */
#define RELAY_DECIVOLTS 600
#define RELAY_CENTIAMPERES 1000
#define SOLID_STATE_DECIVOLTS 800
#define SOLID_STATE_CENTIAMPERES 1315

/* value = count × gain × reference / nominal reference + intercept, in V or A */
struct channel {
    float gain;
    float intercept;
};

struct calibration calibration;
static struct channel voltage, current;
static struct limits range;

static float float_at(uint8_t address)
{
    float value;
    board_load(address, &value, sizeof value);
    return value;
}

/* The EEPROM's value if the stock software has written that far, or else `stock`. */
static float stored(uint8_t address, float stock)
{
    bool is_there = fabs(float_at(AT_MARK) - VALIDITY_MARK) < 0.1F &&
                    float_at(AT_ENTRY_COUNT) > (address - AT_R1) / 4;
    return is_there && isfinite(float_at(address)) ? float_at(address) : stock;
}

static bool is_plausible(struct channel channel, float most_range)
{
    float full_scale = channel.gain * BOARD_FULL_SCALE;
    return full_scale >= LEAST_RANGE && full_scale <= most_range &&
           fabs(channel.intercept) <= MOST_INTERCEPT_COUNTS * channel.gain;
}

void calibration_load(void)
{
    float per_count = NOMINAL_REFERENCE / (BOARD_FULL_SCALE + 1);
    float divider = 1 + stored(AT_R1, 150e3F) / stored(AT_R2, 7.5e3F);
    float amplifier = 1 + stored(AT_RF, 75e3F) / stored(AT_RG, 1e3F);
    float shunt = stored(AT_SHUNT, 5e3F) * MICRO;
    float bandgap = stored(AT_BANDGAP, 0) * MICRO;
    voltage.gain = per_count * divider * stored(AT_VOLTAGE_SLOPE, 1e6F) * MICRO;
    current.gain = per_count / amplifier / shunt * stored(AT_CURRENT_SLOPE, 1e6F) * MICRO;
    voltage.intercept = stored(AT_VOLTAGE_INTERCEPT, 0) * MICRO;
    current.intercept = stored(AT_CURRENT_INTERCEPT, 0) * MICRO;

    calibration.main_is_active_high = stored(AT_ACTIVE_HIGH, 0) == 1;
    calibration.is_plausible =
        is_plausible(voltage, MOST_VOLTAGE_RANGE) && is_plausible(current, MOST_CURRENT_RANGE) &&
        (bandgap == 0 || (bandgap > LOWEST_BANDGAP && bandgap < HIGHEST_BANDGAP));
    range.decivolts = range.centiamperes = UINT16_MAX;
    if (calibration.is_plausible) {
        calibration.bandgap_100uv = lround(bandgap * 1e4F);
        range.decivolts = 10 * voltage.gain * HIGHEST_TRUSTED_COUNT;
        range.centiamperes = 100 * current.gain * HIGHEST_TRUSTED_COUNT;
    }
}

static uint16_t lesser(uint16_t first, uint16_t second)
{
    return first < second ? first : second;
}

struct limits calibration_limits(enum variant variant)
{
    bool is_solid_state = variant == VARIANT_SSR || variant == VARIANT_FET;
    return (struct limits){
        lesser(is_solid_state ? SOLID_STATE_DECIVOLTS : RELAY_DECIVOLTS, range.decivolts),
        lesser(is_solid_state ? SOLID_STATE_CENTIAMPERES : RELAY_CENTIAMPERES, range.centiamperes)};
}

static float count_of(struct channel channel, float value, float reference)
{
    return (value - channel.intercept) / channel.gain * NOMINAL_REFERENCE / reference;
}

struct pair calibration_limit_counts(enum variant variant, float reference)
{
    struct limits limits = calibration_limits(variant);
    return (struct pair){
        fmin(count_of(voltage, limits.decivolts / 10.0F, reference), HIGHEST_TRUSTED_COUNT),
        fmin(count_of(current, limits.centiamperes / 100.0F, reference), HIGHEST_TRUSTED_COUNT)};
}

struct scale calibration_scale(float reference, uint16_t idle_current)
{
    float nano = NANO_PER_SAMPLE * reference / NOMINAL_REFERENCE;
    /* The converter cannot show a zero that lies below its range. The intercept can. */
    float current_zero =
        idle_current ? idle_current : fmin(SAMPLE_STEPS * count_of(current, 0, reference), 0);
    return (struct scale){lround(voltage.gain * nano), lround(current.gain * nano),
                          lround(SAMPLE_BIAS + SAMPLE_STEPS * count_of(voltage, 0, reference)),
                          lround(SAMPLE_BIAS + current_zero)};
}
