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
#define SAMPLE_PERIOD (BOARD_SAMPLE_PERIOD_US * MICRO)
#define NANO_PER_SAMPLE (1e9F / SAMPLE_STEPS)

/* An amplifier stops just short of its supply, so the very last counts may never be seen. */
#define HIGHEST_TRUSTED_COUNT (0.99F * BOARD_FULL_SCALE)
/* Wider than any rescaled module board needs, in V and A at full scale. */
#define LEAST_RANGE 0.1F
#define MOST_VOLTAGE_RANGE 1000.0F
#define MOST_CURRENT_RANGE 100.0F
#define MOST_INTERCEPT_COUNTS 200.0F /* fits within the bias at the lowest supply */
/* The chip's bandgap is 1.0 to 1.2 V; its calibration also takes up the converter's offset. */
#define LOWEST_BANDGAP 0.9F
#define HIGHEST_BANDGAP 1.3F

/* What the board's design allows with each kind of switch. 80 V is 80 % of the parts' rating. */
#define RELAY_DECIVOLTS 600
#define RELAY_CENTIAMPERES 1000
#define SOLID_STATE_DECIVOLTS 800
#define SSR_CENTIAMPERES 3000
#define FET_CENTIAMPERES 2300
/* A contact keeps no arc alive below about 0.5 A. The rest is a margin for hum and the supply. */
#define BREAKABLE_AMPERES 0.35F
/* This raises even 65,000 µF by 7.7 V, and takes a short about 60 ms in full sun. */
#define STALLED_COULOMBS 0.5F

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

/* Returns the EEPROM's value if the stock software has written that far, or else `stock`. */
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

static uint16_t rated_centiamperes(enum variant variant)
{
    if (variant == VARIANT_SSR)
        return SSR_CENTIAMPERES;
    return variant == VARIANT_FET ? FET_CENTIAMPERES : RELAY_CENTIAMPERES;
}

struct limits calibration_limits(enum variant variant)
{
    bool is_solid_state = variant == VARIANT_SSR || variant == VARIANT_FET;
    return (struct limits){
        lesser(is_solid_state ? SOLID_STATE_DECIVOLTS : RELAY_DECIVOLTS, range.decivolts),
        lesser(rated_centiamperes(variant), range.centiamperes)};
}

static float count_of(struct channel channel, float value, float reference)
{
    return (value - channel.intercept) / channel.gain * NOMINAL_REFERENCE / reference;
}

/* In counts. The converter cannot show a zero that lies below its range, but the intercept can. */
static float current_zero(float reference, uint16_t idle_current)
{
    return idle_current ? (float)idle_current / SAMPLE_STEPS
                        : fmin(count_of(current, 0, reference), 0);
}

uint16_t calibration_voltage_limit(enum variant variant, float reference)
{
    float volts = calibration_limits(variant).decivolts / 10.0F;
    return fmin(count_of(voltage, volts, reference), HIGHEST_TRUSTED_COUNT);
}

struct current_limits calibration_current_limits(enum variant variant, float reference,
                                                 uint16_t idle_current)
{
    float per_ampere = NOMINAL_REFERENCE / reference / current.gain;
    float zero = current_zero(reference, idle_current), hidden = fmax(-zero, 0);
    float highest = calibration_limits(variant).centiamperes / 100.0F * per_ampere - hidden;
    highest = fmin(highest, HIGHEST_TRUSTED_COUNT - fmax(zero, 0));
    /* A saturated converter must never pass for a small current. */
    float breakable = fmin(BREAKABLE_AMPERES * per_ampere - hidden, highest / 2);
    return (struct current_limits){highest, fmax(breakable, 0),
                                   STALLED_COULOMBS / SAMPLE_PERIOD * per_ampere};
}

uint16_t calibration_microfarads(uint32_t charge, uint16_t rise)
{
    return fmin(charge * current.gain * BOARD_SAMPLE_PERIOD_US / (rise * voltage.gain), UINT16_MAX);
}

struct scale calibration_scale(float reference, uint16_t idle_current)
{
    float nano = NANO_PER_SAMPLE * reference / NOMINAL_REFERENCE;
    return (struct scale){
        lround(voltage.gain * nano), lround(current.gain * nano),
        lround(SAMPLE_BIAS + SAMPLE_STEPS * count_of(voltage, 0, reference)),
        lround(SAMPLE_BIAS + SAMPLE_STEPS * current_zero(reference, idle_current))};
}
