#include "sweep.h"

#include <math.h>

#include "charge.h"
#include "droop.h"
#include "open_circuit.h"
#include "recording.h"
#include "supply.h"

/* In the order of a sweep, but for the start: a reset may have cut one short, so the board begins
 * by letting its switches open and by resting. The phases from MEASURING on take readings. */
enum phase {
    OPENING,
    RESTING,
    READY,     /* waits for a trigger; its time limit only starts it again */
    STUCK,     /* current flows although the main switch is off */
    MEASURING, /* Voc */
    SHORTING,
    CLOSING,
    CHARGING,
    HOLDING,   /* Voc, with the main switch still on: see droop.h */
    RECOVERING /* Voc, with it off again */
};

#define SWITCHING_MS 20U /* for the slowest relay or SSR to follow its pin */

static const struct {
    enum switches switches;
    uint16_t longest_ms;
} PHASES[] = {
    /* clang-format off */
    [OPENING]    = {SWITCHES_OFF,            SWITCHING_MS},
    [RESTING]    = {SWITCHES_BLEED,          SWEEP_REST_MS},
    [READY]      = {SWITCHES_BLEED,          60000},
    [STUCK]      = {SWITCHES_OFF,            60000},
    [MEASURING]  = {SWITCHES_BLEED,          50},
    [SHORTING]   = {SWITCHES_SHORT,          SWITCHING_MS},
    [CLOSING]    = {SWITCHES_SHORT_AND_MAIN, 50},
    [CHARGING]   = {SWITCHES_MAIN,           2000},
    [HOLDING]    = {SWITCHES_MAIN,           300},
    [RECOVERING] = {SWITCHES_BLEED,          50},
    /* clang-format on */
};

#define LEAST_VOLTAGE 64U /* counts, 1.6 V: below it, a collapse cannot be told from noise */
#define WATCH_INTERVAL_MS 4U
#define STRAY_READINGS 12U /* of current with the main switch off, before that is believed */

struct sweep sweep;

static enum phase phase;
static uint16_t phase_ms;
static uint8_t stray_readings;

static struct {
    enum variant variant;
    bool has_begun;
    bool has_settled;
    enum fault fault;
    struct pair limits;
    uint16_t voltage;
} run;

static void enter(enum phase next)
{
    phase = next;
    phase_ms = 0;
    board_set_switches(PHASES[next].switches);
}

static void report(enum fault fault)
{
    sweep.fault = fault;
    sweep.state = fault ? STATE_FAULT : STATE_DONE;
    run.has_begun = false;
}

static void report_samples(void)
{
    float reference = supply_reference();
    sweep.pre_trigger = OPEN_CIRCUIT_SAMPLES;
    sweep.count = OPEN_CIRCUIT_SAMPLES + recording_finish();
    sweep.period_ns = recording_period_ns();
    sweep.scale = calibration_scale(reference * droop_loaded_reference(), open_circuit_current());
    sweep.droop_mv = lround(1000 * reference * (1 - droop_loaded_reference()));
}

/* After the switches have opened. */
static void finish(void)
{
    enter(RESTING);
    if (run.fault == FAULT_NONE || run.fault == FAULT_UNFINISHED)
        report_samples();
    report(run.fault);
}

static void stop(enum fault fault)
{
    run.fault = fault;
    enter(OPENING);
}

static void begin(void)
{
    sweep.supply_mv = supply_millivolts();
    if (!calibration.is_plausible || !supply_is_plausible()) {
        report(FAULT_CALIBRATION);
        return;
    }
    run.has_begun = true;
    run.has_settled = false;
    run.limits = calibration_limit_counts(run.variant, supply_reference());
    droop_start();
    open_circuit_start();
    enter(MEASURING);
    board_start_sampling();
}

static void judge_open_circuit(void)
{
    run.voltage = open_circuit_highest_voltage();
    if (run.voltage >= LEAST_VOLTAGE && run.voltage <= run.limits.voltage) {
        charge_start(run.voltage, run.limits.current);
        enter(SHORTING);
    } else {
        report(run.voltage < LEAST_VOLTAGE ? FAULT_NO_VOLTAGE : FAULT_OVER_VOLTAGE);
        enter(READY);
    }
}

/* Current with the main switch off means that it has failed, or that its polarity is wrong. The
 * module would then burn the bleed resistor or the short, so those are opened. */
static bool trip_if_stuck(struct pair reading)
{
    stray_readings = reading.current > MOST_IDLE_CURRENT ? stray_readings + 1 : 0;
    if (stray_readings < STRAY_READINGS)
        return false;
    stray_readings = 0;
    enter(STUCK);
    return true;
}

static void take_charge(struct pair reading)
{
    charge_add(reading);
    if (charge_is_over_current())
        stop(FAULT_OVER_CURRENT);
    else if (charge_exceeds_capacity())
        stop(FAULT_STUCK_SWITCH);
    else if (phase == CLOSING && charge_is_steady())
        enter(CHARGING);
    else if (phase == CHARGING && charge_is_complete())
        enter(HOLDING);
}

static void take_held(struct pair reading)
{
    charge_watch_current(reading.current);
    if (charge_is_over_current()) {
        stop(FAULT_OVER_CURRENT);
    } else if (droop_add_loaded(reading.voltage)) {
        run.has_settled = true;
        stop(FAULT_NONE);
    }
}

void sweep_take(struct pair reading)
{
    switch (phase) {
    case MEASURING:
        if (!trip_if_stuck(reading) && open_circuit_add(reading))
            judge_open_circuit();
        break;
    case SHORTING:
        if (!trip_if_stuck(reading) && reading.voltage > run.limits.voltage + NOISE_MARGIN)
            stop(FAULT_OVER_VOLTAGE);
        break;
    case CLOSING:
    case CHARGING:
        take_charge(reading);
        break;
    case HOLDING:
        take_held(reading);
        break;
    default:
        if (droop_add_released(reading.voltage))
            finish();
    }
}

static void time_out(void)
{
    switch (phase) {
    case OPENING:
        if (!run.has_begun) {
            enter(RESTING);
        } else if (!run.has_settled) {
            finish();
        } else {
            enter(RECOVERING);
            board_start_sampling();
        }
        break;
    case RESTING:
    case READY:
        enter(READY);
        break;
    case STUCK:
        enter(RESTING);
        break;
    case SHORTING:
        enter(CLOSING);
        break;
    case CLOSING: /* empty capacitors would have pulled the voltage down, in any light */
        stop(FAULT_NOT_DRAINED);
        break;
    case CHARGING:
        stop(FAULT_UNFINISHED);
        break;
    case HOLDING:
        stop(FAULT_NONE);
        break;
    default: /* its readings have come too slowly to be trusted */
        run.has_settled = false;
        stop(FAULT_CALIBRATION);
    }
}

void sweep_count_millisecond(void)
{
    /* The first millisecond of a phase is only part of one. */
    if (++phase_ms > PHASES[phase].longest_ms)
        time_out();
    if ((phase == RESTING || phase == READY) && phase_ms % WATCH_INTERVAL_MS == 0) {
        supply_add(board_bandgap());
        board_start_sampling();
        trip_if_stuck(board_sample());
    }
    if (sweep.state == STATE_BUSY && phase == STUCK)
        report(FAULT_STUCK_SWITCH);
    else if (sweep.state == STATE_BUSY && phase == READY && stray_readings == 0)
        begin();
}

void sweep_trigger(uint16_t sequence, enum variant variant)
{
    sweep = (struct sweep){.state = STATE_BUSY, .sequence = sequence};
    run.variant = variant;
}

bool sweep_is_sampling(void)
{
    return phase >= MEASURING;
}

struct pair sweep_sample(uint16_t index)
{
    if (index < OPEN_CIRCUIT_SAMPLES) {
        /* As it would have read against the reference of the charge. */
        uint16_t voltage = lround(open_circuit_voltage(index) / droop_loaded_reference());
        return (struct pair){SAMPLE_BIAS + voltage, sweep.scale.current_zero};
    }
    struct pair sample = recording_sample(index - OPEN_CIRCUIT_SAMPLES);
    return (struct pair){SAMPLE_BIAS + sample.voltage, SAMPLE_BIAS + sample.current};
}
