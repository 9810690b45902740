/* The phases of a sweep. Only this module moves the switches. */
#ifndef SWEEP_SWEEP_H
#define SWEEP_SWEEP_H

#include "board.h"
#include "calibration.h"

enum state {
    STATE_IDLE,
    STATE_BUSY,
    STATE_DONE,
    STATE_FAULT
};

enum fault {
    FAULT_NONE = 0,
    FAULT_NO_VOLTAGE = 1,
    FAULT_UNFINISHED = 2,
    FAULT_OVER_VOLTAGE = 3,
    FAULT_OVER_CURRENT = 4,
    FAULT_NOT_DRAINED = 6,
    FAULT_STUCK_SWITCH = 7,
    FAULT_CALIBRATION = 8
};

/* The last sweep that was asked for, as in the registers of the same names. */
struct sweep {
    enum state state;
    enum fault fault;
    uint16_t sequence;
    uint16_t count;
    uint16_t pre_trigger;
    uint32_t period_ns;
    struct scale scale;
    uint16_t supply_mv;
    int16_t droop_mv;
};

extern struct sweep sweep;

/* Asks for a sweep, which begins once the board has rested. The state must not be busy. */
void sweep_trigger(uint16_t sequence, enum variant variant);
void sweep_count_millisecond(void);
/* While this holds, each reading must be handed to sweep_take. */
bool sweep_is_sampling(void);
void sweep_take(struct pair reading);
/* Returns a sample of the last sweep as the host gets it: in eighths of a count, with the bias. */
struct pair sweep_sample(uint16_t index);

#endif
