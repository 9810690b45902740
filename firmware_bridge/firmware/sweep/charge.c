#include "charge.h"

#include "open_circuit.h"
#include "recording.h"

#define READINGS_IN(microseconds) ((microseconds) / BOARD_SAMPLE_PERIOD_US)

#define STEADY_READINGS READINGS_IN(1000U)
/* The cells' own capacitance gives a shorter inrush than this. */
#define OVER_CURRENT_READINGS READINGS_IN(500U)
/* A bouncing contact also shows Voc and no current, but not for this long. */
#define COMPLETE_READINGS READINGS_IN(5000U)
/* 0.5 As at 3.2 mA a count: three times what 2000 µF take at 80 V. */
#define MOST_CHARGE (155000000UL / BOARD_SAMPLE_PERIOD_US)

static struct {
    uint16_t current_limit;
    uint16_t nearly_full_voltage;
    uint16_t eighth_of_voltage;
    uint16_t lowest_voltage;
    struct pair previous;
    uint16_t highest_current;
    uint32_t total;
    uint16_t readings;
    uint16_t full_readings;
    uint8_t steady_readings;
    uint8_t excess_readings;
    bool has_collapsed;
} charge;

void charge_start(uint16_t open_circuit_voltage, uint16_t current_limit)
{
    charge.current_limit = current_limit;
    charge.nearly_full_voltage = open_circuit_voltage - open_circuit_voltage / 64 - NOISE_MARGIN;
    charge.lowest_voltage = open_circuit_voltage / 2;
    charge.eighth_of_voltage = open_circuit_voltage / 8;
    charge.previous = (struct pair){open_circuit_voltage, 0};
    charge.highest_current = charge.readings = charge.full_readings = 0;
    charge.total = 0;
    charge.steady_readings = charge.excess_readings = 0;
    charge.has_collapsed = false;
    recording_start(charge.previous);
}

void charge_watch_current(uint16_t current)
{
    charge.total += current;
    if (current > charge.highest_current)
        charge.highest_current = current;
    /* Counted down and not reset, so that bounce cannot hide an excess. */
    if (current >= charge.current_limit)
        charge.excess_readings++;
    else if (charge.excess_readings)
        charge.excess_readings--;
}

/* A short bounce may show in only one of the channels. */
static bool ends_a_bounce(struct pair reading)
{
    return reading.voltage + 2 * charge.eighth_of_voltage < charge.previous.voltage ||
           reading.current > 2 * (charge.previous.current + NOISE_MARGIN);
}

void charge_add(struct pair reading)
{
    charge_watch_current(reading.current);

    if (reading.voltage + NOISE_MARGIN < charge.lowest_voltage) {
        charge.lowest_voltage = reading.voltage;
        charge.has_collapsed = true;
        charge.steady_readings = 0;
    } else if (charge.has_collapsed && charge.steady_readings < STEADY_READINGS) {
        charge.steady_readings++;
    }

    /* The record begins where the voltage leaves its lowest level. On every variant, and however
     * slow its switches are, that is where the capacitors begin to charge. It begins anew after a
     * bounce, as long as that costs little of the curve. */
    uint16_t allowance = ends_a_bounce(reading) ? charge.eighth_of_voltage : NOISE_MARGIN;
    charge.previous = reading;
    if (reading.voltage <= charge.lowest_voltage + allowance) {
        recording_start(reading);
        charge.readings = 0;
    } else {
        recording_add(reading);
        charge.readings++;
    }

    bool looks_full = reading.voltage >= charge.nearly_full_voltage &&
                      reading.current <= charge.highest_current / 16 + MOST_IDLE_CURRENT;
    charge.full_readings = looks_full ? charge.full_readings + 1 : 0;
}

bool charge_is_steady(void)
{
    return charge.steady_readings == STEADY_READINGS;
}

/* The current dies away with a time constant of about a twentieth of the whole charge. */
bool charge_is_complete(void)
{
    return charge.full_readings >= COMPLETE_READINGS && charge.full_readings >= charge.readings / 4;
}

bool charge_is_over_current(void)
{
    return charge.excess_readings >= OVER_CURRENT_READINGS;
}

bool charge_exceeds_capacity(void)
{
    return charge.total > MOST_CHARGE;
}
