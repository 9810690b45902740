#include "open_circuit.h"

#include <string.h>

#include "calibration.h"

#define READINGS_PER_SAMPLE 16U
#define READINGS (OPEN_CIRCUIT_SAMPLES * READINGS_PER_SAMPLE)

_Static_assert(READINGS <= UINT8_MAX, "the tallies are single bytes");

static struct {
    uint16_t voltage_sums[OPEN_CIRCUIT_SAMPLES];
    uint8_t current_tally[MOST_IDLE_CURRENT + 1];
    uint8_t readings;
} seen;

void open_circuit_start(void)
{
    memset(&seen, 0, sizeof seen);
}

bool open_circuit_add(struct pair reading)
{
    seen.voltage_sums[seen.readings / READINGS_PER_SAMPLE] += reading.voltage;
    seen.current_tally[reading.current < MOST_IDLE_CURRENT ? reading.current : MOST_IDLE_CURRENT]++;
    return ++seen.readings == READINGS;
}

uint16_t open_circuit_voltage(uint8_t sample)
{
    return seen.voltage_sums[sample] / (READINGS_PER_SAMPLE / SAMPLE_STEPS);
}

uint16_t open_circuit_highest_voltage(void)
{
    uint16_t highest = 0;
    for (uint8_t k = 0; k < OPEN_CIRCUIT_SAMPLES; k++) {
        if (seen.voltage_sums[k] > highest)
            highest = seen.voltage_sums[k];
    }
    return highest / READINGS_PER_SAMPLE;
}

/* The median, interpolated within its count. The converter cuts off noise below zero, which would
 * raise a mean. */
uint16_t open_circuit_current(void)
{
    uint8_t count = 0, left = seen.readings / 2;
    while (seen.current_tally[count] < left)
        left -= seen.current_tally[count++];
    if (count == 0)
        return 0;
    uint8_t tally = seen.current_tally[count];
    return SAMPLE_STEPS * count - SAMPLE_STEPS / 2 + (SAMPLE_STEPS * left + tally / 2) / tally;
}
