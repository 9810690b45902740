#include "open_circuit.h"

#include <string.h>

#include "calibration.h"

#define READINGS_PER_SAMPLE (OPEN_CIRCUIT_READINGS / OPEN_CIRCUIT_SAMPLES)
/* Currents are tallied up to this count. Noise and hum do not reach 0 from a zero above it. */
#define LAST_TALLY 24U

_Static_assert(OPEN_CIRCUIT_READINGS <= UINT8_MAX, "the tallies are single bytes");
_Static_assert(READINGS_PER_SAMPLE == 16, "a sample's sum just fits 16 bits");

static struct {
    uint16_t voltage_sums[OPEN_CIRCUIT_SAMPLES];
    uint32_t current_sum;
    uint8_t current_tally[LAST_TALLY + 1];
    uint8_t readings;
} seen;

void open_circuit_start(void)
{
    memset(&seen, 0, sizeof seen);
}

bool open_circuit_add(struct pair reading)
{
    seen.voltage_sums[seen.readings / READINGS_PER_SAMPLE] += reading.voltage;
    seen.current_sum += reading.current;
    seen.current_tally[reading.current < LAST_TALLY ? reading.current : LAST_TALLY]++;
    return ++seen.readings == OPEN_CIRCUIT_READINGS;
}

uint16_t open_circuit_voltage(uint8_t sample)
{
    return seen.voltage_sums[sample] / (READINGS_PER_SAMPLE / SAMPLE_STEPS);
}

uint32_t open_circuit_voltage_sum(void)
{
    uint32_t sum = 0;
    for (uint8_t k = 0; k < OPEN_CIRCUIT_SAMPLES; k++)
        sum += seen.voltage_sums[k];
    return sum;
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

/* The converter cuts off noise below 0, which would raise the mean. Where it has done so, this is
 * the median instead, interpolated within its count. */
uint16_t open_circuit_current(void)
{
    uint8_t count = 0, left = OPEN_CIRCUIT_READINGS / 2;
    while (seen.current_tally[count] < left)
        left -= seen.current_tally[count++];
    if (seen.current_tally[0] == 0 || count == LAST_TALLY)
        return (SAMPLE_STEPS * seen.current_sum + OPEN_CIRCUIT_READINGS / 2) /
               OPEN_CIRCUIT_READINGS;
    if (count == 0)
        return 0;
    uint8_t tally = seen.current_tally[count];
    return SAMPLE_STEPS * count - SAMPLE_STEPS / 2 + (SAMPLE_STEPS * left + tally / 2) / tally;
}
