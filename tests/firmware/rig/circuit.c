#include "circuit.h"

#include <math.h>

#define SHORTEST_STEP 20e-9
#define FINE_STEP 4e-6
#define COARSE_STEP 250e-6
#define LONGEST_BOUNCE 10e-3
#define TRICKLE 1e-3
#define SHUNT_AND_LEADS 0.03
#define RAMP_DECADES 4.0
#define COIL_TIME_CONSTANT 1.5e-3
#define VOLTAGE_FILTER 17.9e-6 /* the time constants of the converter's two inputs */
#define CURRENT_FILTER 4e-6
#define OVER_CURRENT 10.0 /* the lowest of the variants' limits */

void circuit_drive(struct circuit *circuit, int which, bool is_on)
{
    if (is_on == circuit->is_driven[which])
        return;
    circuit->is_driven[which] = is_on;
    if (!is_on) {
        circuit->opens_at[which] = circuit->time + circuit->parts->off_delay;
        return;
    }
    circuit->closes_at[which] = circuit->time + circuit->parts->on_delay;
    circuit->opens_at[which] = INFINITY;
    if (which == MAIN) {
        circuit->log->closings++;
        circuit->log->shortest_rest = fmin(circuit->log->shortest_rest, circuit->rested_for);
        circuit->rested_for = 0;
    }
}

/* Returns 0 for an open switch and 1 for a fully closed one. Bounce is left out. */
static double closure(const struct circuit *circuit, int which)
{
    const struct parts *parts = circuit->parts;
    if (parts->stuck_on[which] || parts->stuck_off[which])
        return parts->stuck_on[which];
    if (parts->is_relay && which != MAIN)
        return which == BLEED && closure(circuit, MAIN) == 0;
    double since = circuit->time - circuit->closes_at[which];
    if (since < 0 || circuit->time >= circuit->opens_at[which])
        return 0;
    return since < parts->ramp ? pow(10, RAMP_DECADES * (since / parts->ramp - 1)) : 1;
}

static bool is_bouncing(const struct circuit *circuit)
{
    double since = circuit->time - circuit->closes_at[MAIN];
    for (int k = 0; k < MOST_GAPS; k++) {
        const double *gap = circuit->parts->gaps[k];
        if (since >= gap[0] && since < gap[0] + gap[1])
            return true;
    }
    return false;
}

/* The current that leaves the module in a step that ends on this row of its curve. */
static double delivered(const struct circuit *circuit, const double *row, double step)
{
    if (circuit->parts->is_new_module)
        return row[STEADY_CURRENT];
    return row[STEADY_CURRENT] - (row[STORED_CHARGE] - circuit->stored_charge) / step;
}

/* One implicit Euler step of the module, into a source of this voltage behind this conductance.
 * Returns the voltage at the cells' junctions. */
static double settle(struct circuit *circuit, double source, double conductance, double step)
{
    double(*curve)[COLUMN_COUNT] = circuit->parts->curve;
    int low = 0, high = CURVE_POINTS - 1;
    while (high - low > 1) {
        int middle = (low + high) / 2;
        const double *row = curve[middle];
        if (delivered(circuit, row, step) > (row[JUNCTION_VOLTAGE] - source) * conductance)
            low = middle;
        else
            high = middle;
    }
    const double *left = curve[low], *right = curve[high];
    double before =
        delivered(circuit, left, step) - (left[JUNCTION_VOLTAGE] - source) * conductance;
    double after =
        delivered(circuit, right, step) - (right[JUNCTION_VOLTAGE] - source) * conductance;
    double share = before / (before - after);
    double junction =
        left[JUNCTION_VOLTAGE] + share * (right[JUNCTION_VOLTAGE] - left[JUNCTION_VOLTAGE]);
    circuit->stored_charge =
        left[STORED_CHARGE] + share * (right[STORED_CHARGE] - left[STORED_CHARGE]);
    circuit->current = (junction - source) * conductance;
    circuit->parts->is_new_module = 0;
    return junction;
}

static void note(struct circuit *circuit, const double *closed, double step)
{
    struct log *log = circuit->log;
    bool is_on[SWITCH_COUNT];
    for (int k = 0; k < SWITCH_COUNT; k++) {
        is_on[k] = circuit->is_driven[k] || closed[k] > 0;
        circuit->on_for[k] = is_on[k] ? circuit->on_for[k] + step : 0;
    }
    /* A relay's own contacts cannot overlap, but its pins are held to the same rule. */
    if (is_on[MAIN] && (circuit->parts->is_relay ? circuit->is_driven[BLEED] : is_on[BLEED]))
        log->main_with_bleed += step;
    if (closed[SHORT] > 0 && closed[MAIN] == 0)
        log->highest_shorted_voltage = fmax(log->highest_shorted_voltage, log->capacitor_voltage);
    log->longest_main = fmax(log->longest_main, circuit->on_for[MAIN]);
    log->longest_short = fmax(log->longest_short, circuit->on_for[SHORT]);
    if (circuit->is_driven[MAIN] || circuit->is_driven[SHORT])
        log->last_active_at = circuit->time;
    if (!circuit->is_driven[BLEED])
        log->last_unbled_at = circuit->time;
    if (closed[BLEED] == 1)
        circuit->rested_for += step;
    if (circuit->current > OVER_CURRENT)
        log->over_current_time += step;
}

/* Moves the module, the leads and the capacitors on by one step. */
static void solve(struct circuit *circuit, const double *closed, double step)
{
    const struct parts *parts = circuit->parts;
    double *held = &circuit->log->capacitor_voltage;
    double branch = parts->esr + step / parts->capacitance;
    double node_conductance = 1 / branch + closed[SHORT] / parts->switch_resistance +
                              closed[BLEED] / parts->bleed_resistance;
    double source = *held / branch / node_conductance;
    double contact = is_bouncing(circuit) ? 0 : closed[MAIN];
    double leads = parts->lead_inductance / step, before = circuit->current;
    double loop = parts->module_resistance + leads + SHUNT_AND_LEADS + 1 / node_conductance;
    double conductance = contact / (parts->switch_resistance + contact * loop);
    double junction = settle(circuit, source - leads * before, conductance, step);

    /* What the leads hold as a contact parts goes into its arc, which the probe does not show. */
    circuit->voltage = junction - parts->module_resistance * circuit->current -
                       (contact > 0 ? leads * (circuit->current - before) : 0);
    double node = source + circuit->current / node_conductance;
    *held += step * (node - *held) / branch / parts->capacitance;
}

static void follow(double *value, double target, double step, double time_constant)
{
    *value += (target - *value) * step / (step + time_constant);
}

void circuit_advance(struct circuit *circuit, double time)
{
    const struct parts *parts = circuit->parts;
    struct log *log = circuit->log;
    while (circuit->time < time - SHORTEST_STEP) {
        double closed[SWITCH_COUNT];
        for (int k = 0; k < SWITCH_COUNT; k++)
            closed[k] = closure(circuit, k);
        if (parts->is_relay && closed[MAIN] == 0 && circuit->was_closed)
            log->highest_broken_current = fmax(log->highest_broken_current, circuit->current);
        circuit->was_closed = closed[MAIN] > 0;

        bool is_fast = circuit->time < circuit->closes_at[MAIN] + LONGEST_BOUNCE ||
                       circuit->current > TRICKLE || closed[SHORT] > 0;
        double step = fmin(time - circuit->time, is_fast ? FINE_STEP : COARSE_STEP);
        solve(circuit, closed, step);
        follow(&circuit->filtered_voltage, circuit->voltage, step, VOLTAGE_FILTER);
        follow(&circuit->filtered_current, circuit->current, step, CURRENT_FILTER);
        follow(&circuit->sag, circuit->is_driven[MAIN] ? parts->droop : 0, step,
               COIL_TIME_CONSTANT);
        circuit->time += step;
        note(circuit, closed, step);
    }
}
