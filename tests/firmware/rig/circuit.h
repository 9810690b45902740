/* A module, the board's switches, capacitors and bleed resistor, in V, A, Ω, F and s. */
#ifndef RIG_CIRCUIT_H
#define RIG_CIRCUIT_H

#include <stdbool.h>

enum {
    MAIN,
    BLEED,
    SHORT,
    SWITCH_COUNT
};

enum {
    CURVE_POINTS = 2000,
    MOST_GAPS = 8
};

/* The columns of a module's curve. Its series resistance lies outside them. */
enum {
    JUNCTION_VOLTAGE,
    STEADY_CURRENT,
    STORED_CHARGE,
    COLUMN_COUNT
};

/* These two structures are mirrored in board.py. */

struct parts {
    double capacitance;
    double esr;
    double bleed_resistance;
    double switch_resistance;
    double on_delay;
    double off_delay;
    double ramp;     /* after its delay, an SSR's conductance takes this long to rise */
    double droop;    /* of the reference, while the main switch is driven */
    double is_relay; /* then its rest contact is the bleed switch, and there is no short */
    double lead_inductance;
    double module_resistance;
    double is_new_module; /* it then starts in its steady state */
    double stuck_on[SWITCH_COUNT];
    double stuck_off[SWITCH_COUNT];
    double gaps[MOST_GAPS][2]; /* start and length of each bounce, from the first contact */
    double curve[CURVE_POINTS][COLUMN_COUNT]; /* from beyond Isc to beyond Voc */
};

/* What has happened since the rig was made. Times in which a switch was driven or conducted. */
struct log {
    double closings;
    double main_with_bleed;
    double highest_shorted_voltage;
    double longest_main;
    double longest_short;
    double shortest_rest; /* with the bleed resistor on, before a closing */
    double last_active_at;
    double last_unbled_at;
    double over_current_time;
    double capacitor_voltage;
    double highest_broken_current; /* by a relay that releases; bounce does not count */
};

struct circuit {
    struct parts *parts;
    struct log *log;
    double time;
    bool is_driven[SWITCH_COUNT];
    double closes_at[SWITCH_COUNT];
    double opens_at[SWITCH_COUNT];
    double on_for[SWITCH_COUNT];
    double rested_for;
    double voltage; /* at the probe, on the module's side */
    double current;
    double filtered_voltage; /* these two reach the converter */
    double filtered_current;
    double stored_charge; /* in the module */
    bool was_closed;
    double sag; /* of the reference */
};

void circuit_advance(struct circuit *circuit, double time);
void circuit_drive(struct circuit *circuit, int which, bool is_on);

#endif
