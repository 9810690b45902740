#include "circuit.h"

#include <math.h>

#define FINE_STEP 4e-6
#define COARSE_STEP 250e-6
#define LONGEST_BOUNCE 10e-3
#define TRICKLE 1e-3
#define SHUNT_AND_LEADS 0.03
#define RAMP_DECADES 4.0
#define COIL_TIME_CONSTANT 1.5e-3
#define INRUSH_TIME_CONSTANT 100e-6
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

/* From 0 for open to 1 for fully closed, but for bounce. */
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

/* Where the module's curve meets a source of this voltage behind this conductance. */
static void settle(struct circuit *circuit, double source, double conductance)
{
    double(*curve)[2] = circuit->parts->curve;
    int low = 0, high = CURVE_POINTS - 1;
    while (high - low > 1) {
        int middle = (low + high) / 2;
        if (curve[middle][1] > (curve[middle][0] - source) * conductance)
            low = middle;
        else
            high = middle;
    }
    double before = curve[low][1] - (curve[low][0] - source) * conductance;
    double after = curve[high][1] - (curve[high][0] - source) * conductance;
    double share = before / (before - after);
    circuit->voltage = curve[low][0] + share * (curve[high][0] - curve[low][0]);
    circuit->current = (circuit->voltage - source) * conductance;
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
    if (closed[SHORT] > 0)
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

/* Sets the probe's voltage and the current for this instant, and returns the node's voltage. */
static double solve(struct circuit *circuit, const double *closed)
{
    const struct parts *parts = circuit->parts;
    double node_conductance = 1 / parts->esr + closed[SHORT] / parts->switch_resistance +
                              closed[BLEED] / parts->bleed_resistance;
    double source = circuit->log->capacitor_voltage / parts->esr / node_conductance;
    double contact = is_bouncing(circuit) ? 0 : closed[MAIN];
    double loop = SHUNT_AND_LEADS + 1 / node_conductance;
    settle(circuit, source, contact / (parts->switch_resistance + contact * loop));
    return source + circuit->current / node_conductance;
}

void circuit_advance(struct circuit *circuit, double time)
{
    const struct parts *parts = circuit->parts;
    for (;;) {
        double closed[SWITCH_COUNT];
        for (int k = 0; k < SWITCH_COUNT; k++)
            closed[k] = closure(circuit, k);
        double node = solve(circuit, closed);
        if (circuit->time >= time)
            break;
        bool is_fast = circuit->time < circuit->closes_at[MAIN] + LONGEST_BOUNCE ||
                       circuit->current > TRICKLE || closed[SHORT] > 0;
        double next = fmin(time, circuit->time + (is_fast ? FINE_STEP : COARSE_STEP));
        double step = next - circuit->time;
        double *held = &circuit->log->capacitor_voltage;
        *held += step * (node - *held) / parts->esr / parts->capacitance;
        double sag = circuit->is_driven[MAIN] ? parts->droop : 0;
        circuit->sag += (sag - circuit->sag) * step / COIL_TIME_CONSTANT;
        circuit->time = next;
        note(circuit, closed, step);
    }
    double since = time - circuit->closes_at[MAIN];
    if (circuit->is_driven[MAIN] && since >= 0)
        circuit->current += parts->inrush * exp(-since / INRUSH_TIME_CONSTANT);
}
