#include "charge.h"

#include <string.h>

#include "recording.h"

/* There is not time for every check between two readings, so the checks of the load and those of
 * the record take turns. */
#define READINGS_PER_CHECK 2U
#define READINGS_IN(microseconds) ((microseconds) / BOARD_SAMPLE_PERIOD_US)
#define CHECKS_IN(microseconds) (READINGS_IN(microseconds) / READINGS_PER_CHECK)

#define STEADY_READINGS READINGS_IN(1000U)
/* Once the voltage has stopped falling, the leads' inductance prolongs an inrush by far less. */
#define OVER_CURRENT_CHECKS CHECKS_IN(1600U)
/* A bouncing contact also shows Voc and no current, but not for as long as these two. */
#define COMPLETE_CHECKS CHECKS_IN(5000U)
#define BREAKABLE_CHECKS CHECKS_IN(10000U)

/* These three are in counts, since each must stand clear of the converter's noise and hum. */
#define VOLTAGE_STEP 128U /* 3.3 V on a stock board */
#define SMALL_CURRENT 64U
#define LEAST_MEASURABLE_CURRENT 128U

/* The host joins a curve to Voc if it ends below a tenth of Isc, so a record may end below this. */
#define TAIL_DIVISOR 12U

/* All currents in this file have the zero taken off. */
static struct {
    struct current_limits limits;
    uint16_t zero;
    uint16_t level; /* the voltage at its last step */
    uint32_t total;
    uint32_t total_at_stall;
    uint8_t excess_checks;
    uint8_t small_checks;
    bool has_stalled;
} load;

static struct {
    uint16_t eighth_of_voltage;
    uint16_t lowest_voltage;
    uint16_t halfway_voltage; /* half of STEADY_READINGS after the lowest */
    uint8_t steady_readings;
    struct pair previous;
} closing;

static uint16_t nearly_full_voltage;
static bool is_loads_turn;

static struct {
    uint32_t total_at_start;
    uint16_t highest_current;
    uint16_t checks;
    uint16_t tail_checks;
    uint16_t full_checks;
    bool is_mostly_tail;
    bool is_complete;
} record;

static void restart_record(struct pair reading)
{
    record.total_at_start = load.total;
    record.highest_current = record.checks = record.tail_checks = record.full_checks = 0;
    record.is_mostly_tail = record.is_complete = false;
    recording_start(reading);
}

void charge_start(uint16_t open_circuit_voltage, uint16_t zero, struct current_limits limits)
{
    memset(&load, 0, sizeof load);
    load.limits = limits;
    load.zero = zero;
    load.total_at_stall = limits.stalled_charge;
    closing.eighth_of_voltage = open_circuit_voltage / 8;
    closing.lowest_voltage = open_circuit_voltage;
    closing.steady_readings = 0;
    closing.previous = (struct pair){open_circuit_voltage, 0};
    nearly_full_voltage = open_circuit_voltage - open_circuit_voltage / 64 - NOISE_MARGIN;
    restart_record((struct pair){open_circuit_voltage, zero});
}

static struct pair without_zero(struct pair reading)
{
    reading.current = reading.current > load.zero ? reading.current - load.zero : 0;
    return reading;
}

/* Counts up while a condition holds. It goes down instead of back to 0, so that neither bounce nor
 * hum can keep it from reaching `most`. */
static inline uint8_t counted(uint8_t count, bool holds, uint8_t most)
{
    if (holds)
        return count < most ? count + 1 : count;
    return count ? count - 1 : 0;
}

static inline void check_load(struct pair reading)
{
    load.excess_checks =
        counted(load.excess_checks, reading.current >= load.limits.highest, OVER_CURRENT_CHECKS);
    load.small_checks =
        counted(load.small_checks, reading.current <= load.limits.breakable, BREAKABLE_CHECKS);

    load.total += READINGS_PER_CHECK * reading.current;
    if (reading.voltage > load.level + VOLTAGE_STEP ||
        reading.voltage + VOLTAGE_STEP < load.level) {
        load.level = reading.voltage;
        load.total_at_stall = load.total + load.limits.stalled_charge;
    } else if (load.total > load.total_at_stall) {
        load.has_stalled = true;
    }
}

void charge_watch(struct pair reading)
{
    is_loads_turn = !is_loads_turn;
    if (is_loads_turn)
        check_load(without_zero(reading));
}

static void follow_collapse(uint16_t voltage)
{
    if (voltage + NOISE_MARGIN < closing.lowest_voltage) {
        closing.lowest_voltage = voltage;
        closing.steady_readings = 0;
        /* While the voltage falls, the module's own capacitance adds to its current. */
        load.excess_checks = 0;
    } else if (closing.steady_readings < STEADY_READINGS) {
        closing.steady_readings++;
        if (closing.steady_readings == STEADY_READINGS / 2)
            closing.halfway_voltage = voltage;
        /* The leads ring below the level that the short holds. The charge starts at that level. */
        if (closing.steady_readings == STEADY_READINGS &&
            voltage <= closing.halfway_voltage + NOISE_MARGIN &&
            voltage < 2 * closing.eighth_of_voltage)
            closing.lowest_voltage = voltage;
    }
}

/* A charge's voltage never falls and its current never rises. A short bounce may show in only one.
 */
static bool ends_a_bounce(struct pair reading)
{
    return reading.voltage + 2 * closing.eighth_of_voltage < closing.previous.voltage ||
           reading.current > closing.previous.current + 2 * NOISE_MARGIN;
}

static void check_record(struct pair reading)
{
    /* Neither the inrush nor a lone spike may pass for the module's current. */
    if (++record.checks > STEADY_READINGS / READINGS_PER_CHECK &&
        reading.current > record.highest_current &&
        closing.previous.current > record.highest_current)
        record.highest_current =
            reading.current < closing.previous.current ? reading.current : closing.previous.current;

    /* Under deep shade the tail lasts a hundred times as long as the knee. Making room for all of
     * it would average the knee away, so the record ends once it is mostly tail. */
    if (TAIL_DIVISOR * reading.current < record.highest_current)
        record.tail_checks++;
    record.is_mostly_tail = record.tail_checks > record.checks / 2;

    /* Hum dips below the threshold in every cycle, so only a real fall starts the count again. */
    if (reading.voltage + closing.eighth_of_voltage < nearly_full_voltage) {
        record.full_checks = 0;
    } else if (reading.voltage >= nearly_full_voltage &&
               reading.current <= record.highest_current / 16 + SMALL_CURRENT) {
        /* The current dies away with a time constant of about a twentieth of the whole charge. */
        record.full_checks++;
        record.is_complete =
            record.full_checks >= COMPLETE_CHECKS && record.full_checks >= record.checks / 4;
    }
}

void charge_add(struct pair raw)
{
    struct pair reading = without_zero(raw);
    is_loads_turn = !is_loads_turn;
    if (is_loads_turn)
        check_load(reading);
    follow_collapse(reading.voltage);

    /* The record begins where the voltage leaves its lowest level. On every variant, and however
     * slow its switches are, that is where the capacitors begin to charge. It begins anew after a
     * bounce, as long as that costs little of the curve. */
    uint16_t allowance = ends_a_bounce(reading) ? 3 * closing.eighth_of_voltage / 2 : NOISE_MARGIN;
    if (reading.voltage <= closing.lowest_voltage + allowance) {
        restart_record(raw);
    } else {
        if (!is_loads_turn)
            check_record(reading);
        recording_add(raw, !record.is_mostly_tail);
    }
    closing.previous = reading;
}

bool charge_is_steady(void)
{
    return closing.steady_readings == STEADY_READINGS &&
           closing.lowest_voltage + NOISE_MARGIN < 4 * closing.eighth_of_voltage;
}

bool charge_is_complete(void)
{
    return record.is_complete;
}

bool charge_is_over_current(void)
{
    return load.excess_checks == OVER_CURRENT_CHECKS;
}

bool charge_has_stalled(void)
{
    return load.has_stalled;
}

bool charge_is_breakable(void)
{
    return load.small_checks == BREAKABLE_CHECKS;
}

uint16_t charge_readings(void)
{
    return READINGS_PER_CHECK * record.checks;
}

uint32_t charge_taken(void)
{
    bool is_measurable = record.highest_current >= LEAST_MEASURABLE_CURRENT;
    return is_measurable ? load.total - record.total_at_start : 0;
}
