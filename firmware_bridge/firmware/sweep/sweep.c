#include "sweep.h"

#include <math.h>

#include "charge.h"
#include "droop.h"
#include "open_circuit.h"
#include "recording.h"
#include "rest.h"
#include "stray.h"
#include "supply.h"

/* A reset may have cut a sweep short, so the board begins by letting its switches open and by
 * resting. The phases from MEASURING on are those of a sweep, in order, and read without pause. */
enum phase {
    OPENING,
    RESTING,   /* drains the capacitors, and waits for a trigger */
    PROBING,   /* finds out whether a current at rest is real: see stray.h */
    STUCK,     /* current flows although the main switch is off */
    SHORTED,   /* a relay cannot open, because its current does not end */
    MEASURING, /* Voc */
    SHORTING,
    CLOSING,
    CHARGING,
    HOLDING,   /* Voc, with the main switch still on: see droop.h */
    RELEASING, /* a relay waits for its current to end */
    RECOVERING /* Voc, with the main switch off again */
};

#define SWITCHING_MS 20U /* for the slowest relay or SSR to follow its pin */

static const struct {
    enum switches switches;
    uint16_t longest_ms;
} PHASES[] = {
    /* clang-format off */
    [OPENING]    = {SWITCHES_OFF,            SWITCHING_MS},
    [RESTING]    = {SWITCHES_BLEED,          60000},
    [PROBING]    = {SWITCHES_OFF,            STRAY_PROBE_MS},
    [STUCK]      = {SWITCHES_OFF,            60000},
    [SHORTED]    = {SWITCHES_MAIN,           60000},
    [MEASURING]  = {SWITCHES_BLEED,          50},
    [SHORTING]   = {SWITCHES_SHORT,          SWITCHING_MS},
    [CLOSING]    = {SWITCHES_SHORT_AND_MAIN, 50},
    [CHARGING]   = {SWITCHES_MAIN,           2000},
    [HOLDING]    = {SWITCHES_MAIN,           2300}, /* together with CHARGING */
    [RELEASING]  = {SWITCHES_MAIN,           8000},
    [RECOVERING] = {SWITCHES_BLEED,          50},
    /* clang-format on */
};

#define LEAST_VOLTAGE 64U /* counts, 1.6 V: below it, a collapse cannot be told from noise */

struct sweep sweep;

static enum phase phase;
static uint16_t phase_ms;

static struct {
    enum variant variant;
    bool has_begun;
    bool has_settled;
    bool has_finished; /* but has not been reported */
    enum fault fault;
    uint16_t voltage_limit; /* in counts */
    uint16_t voltage;       /* Voc, in counts */
    uint16_t idle_current;  /* in eighths of a count */
} run;

static void enter(enum phase next)
{
    phase = next;
    phase_ms = 0;
    board_set_switches(PHASES[next].switches);
    if (next == OPENING || next == PROBING)
        rest_start();
}

static bool may_have_relay(void)
{
    return run.variant == VARIANT_RELAY || run.variant == VARIANT_UNKNOWN;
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
    sweep.scale = calibration_scale(reference * droop_loaded_reference(), run.idle_current);
    sweep.droop_mv = lround(1000 * reference * (1 - droop_loaded_reference()));
}

static void finish(void)
{
    enter(RESTING);
    run.has_finished = true;
}

/* This can take over a millisecond, and a reply may not pause for that long. */
static void report_between_replies(void)
{
    if (board_is_sending())
        return;
    run.has_finished = false;
    if (run.fault == FAULT_NONE || run.fault == FAULT_UNFINISHED)
        report_samples();
    report(run.fault);
}

/* Ends the sweep. A relay cannot break a module's direct current without an arc, so it stays closed
 * until the capacitors have filled and the current has ended. */
static void stop(enum fault fault)
{
    run.fault = fault;
    bool is_loaded = phase >= CLOSING && phase <= HOLDING && !charge_is_breakable();
    enter(is_loaded && may_have_relay() ? RELEASING : OPENING);
}

/* Ends a sweep whose current will not end by itself. A relay can carry it until dusk. An SSR would
 * burn, and a board of unknown variant far more likely has a stuck SSR than a shorted capacitor. */
static void give_up(void)
{
    run.fault = FAULT_STUCK_SWITCH;
    enter(run.variant == VARIANT_RELAY ? SHORTED : OPENING);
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
    run.voltage_limit = calibration_voltage_limit(run.variant, supply_reference());
    open_circuit_start();
    enter(MEASURING);
    board_start_sampling();
}

static void judge_open_circuit(void)
{
    run.voltage = open_circuit_voltage_sum() / OPEN_CIRCUIT_READINGS;
    run.idle_current = open_circuit_current();
    if (run.voltage >= LEAST_VOLTAGE && open_circuit_highest_voltage() <= run.voltage_limit) {
        enter(SHORTING);
    } else {
        report(run.voltage < LEAST_VOLTAGE ? FAULT_NO_VOLTAGE : FAULT_OVER_VOLTAGE);
        enter(RESTING);
    }
}

/* This arithmetic is apart from the above, since both together would pause a reply for too long. */
static void close_main_switch(void)
{
    charge_start(run.voltage, (run.idle_current + SAMPLE_STEPS / 2) / SAMPLE_STEPS,
                 calibration_current_limits(run.variant, supply_reference(), run.idle_current));
    enter(CLOSING);
    board_start_sampling();
}

/* Goes on once the switches have had time to open. */
static void leave_opening(void)
{
    if (!run.has_begun) {
        enter(RESTING);
        return;
    }
    if ((run.fault == FAULT_NONE || run.fault == FAULT_OVER_CURRENT) && charge_taken())
        rest_note_found(calibration_microfarads(charge_taken(), run.voltage));
    if (run.has_settled) {
        enter(RECOVERING);
        board_start_sampling();
    } else {
        finish();
    }
}

/* Current with the main switch off means that it has failed, or that its polarity is wrong. The
 * module would then burn the bleed resistor or the short, so those are opened. */
static bool probe_if_stray(struct pair reading)
{
    if (!stray_is_suspected(reading.current, sweep_is_sampling()))
        return false;
    stray_start_probe();
    enter(PROBING);
    return true;
}

static void hold(void)
{
    uint16_t charging_ms = phase_ms;
    droop_start(charge_readings());
    enter(HOLDING);
    phase_ms = charging_ms;
}

static void take_charge(struct pair reading)
{
    charge_add(reading);
    if (charge_is_over_current())
        stop(FAULT_OVER_CURRENT);
    else if (charge_has_stalled())
        give_up();
    else if (phase == CLOSING && charge_is_steady())
        enter(CHARGING);
    else if (phase == CHARGING && charge_is_complete())
        hold();
}

static void take_held(struct pair reading)
{
    charge_watch(reading);
    if (charge_is_over_current()) {
        stop(FAULT_OVER_CURRENT);
    } else if (droop_add_loaded(reading.voltage)) {
        run.has_settled = true;
        stop(FAULT_NONE);
    }
}

static void take_released(struct pair reading)
{
    charge_watch(reading);
    if (charge_is_breakable())
        enter(OPENING);
    else if (phase == RELEASING && charge_has_stalled())
        give_up();
}

void sweep_take(struct pair reading)
{
    switch (phase) {
    case MEASURING:
        if (!probe_if_stray(reading) && open_circuit_add(reading))
            judge_open_circuit();
        break;
    case SHORTING:
        if (!probe_if_stray(reading) && reading.voltage > run.voltage_limit + NOISE_MARGIN)
            stop(FAULT_OVER_VOLTAGE);
        break;
    case CLOSING:
    case CHARGING:
        take_charge(reading);
        break;
    case HOLDING:
        take_held(reading);
        break;
    case RELEASING:
        take_released(reading);
        break;
    default:
        if (droop_add_released(reading.voltage, may_have_relay()))
            finish();
    }
}

/* Takes one of the occasional readings between sweeps. */
static void take_between_sweeps(struct pair reading)
{
    if (phase == RESTING) {
        supply_add(board_bandgap());
        probe_if_stray(reading);
    } else if (phase == PROBING) {
        stray_add_probed(reading);
    } else if (phase == SHORTED) {
        take_released(reading);
    }
}

static void time_out(void)
{
    switch (phase) {
    case OPENING:
        leave_opening();
        break;
    case RESTING:
    case SHORTED: /* these two do not end by this clock */
        enter(phase);
        break;
    case PROBING:
        enter(stray_accept_offset() ? RESTING : STUCK);
        break;
    case STUCK:
        enter(RESTING);
        break;
    case SHORTING:
        close_main_switch();
        break;
    case CLOSING: /* empty capacitors would have pulled the voltage down, in any light */
        stop(FAULT_NOT_DRAINED);
        break;
    case CHARGING: /* a record that has ended in the tail lacks nothing */
        stop(recording_has_ended() ? FAULT_NONE : FAULT_UNFINISHED);
        break;
    case HOLDING:
        stop(FAULT_NONE);
        break;
    case RELEASING:
        give_up();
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
    if (sweep_is_sampling())
        return;

    if (phase == RESTING)
        rest_count_millisecond();
    if (phase_ms && phase_ms % STRAY_INTERVAL_MS == 0) {
        board_start_sampling();
        take_between_sweeps(board_sample());
    }
    if (run.has_finished)
        report_between_replies();
    else if (sweep.state == STATE_BUSY && (phase == STUCK || phase == SHORTED))
        report(FAULT_STUCK_SWITCH);
    else if (sweep.state == STATE_BUSY && phase == RESTING && rest_is_over() && stray_is_absent())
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
