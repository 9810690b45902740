#include "stray.h"

#include <string.h>

/* In counts. On a stock board this is 0.2 A, or 2 W in the 5 W bleed resistor. */
#define LEAST_STRAY_CURRENT 64U
/* An eighth of the range. At the stock gain that is 8 mV, or four times the op-amp's worst. */
#define MOST_OFFSET 512U
/* Between the probe's halves. Half the least stray current raises 15,000 µF by three times this. */
#define MOST_VOLTAGE_RISE 8U

#define SUSPECT_READINGS 12U
/* Each half lasts 100 ms, which is a whole number of cycles at both 50 and 60 Hz. */
#define HALF_PROBE (STRAY_PROBE_MS / STRAY_INTERVAL_MS / 2)

static uint16_t offset;
static uint8_t high_readings;

static struct {
    int32_t voltage_rise; /* the sum of the second half less that of the first */
    uint32_t current_sum; /* of the second half */
    uint8_t readings;
} probe;

bool stray_is_suspected(uint16_t current, bool is_fast)
{
    uint16_t threshold = offset + (is_fast ? 2 * LEAST_STRAY_CURRENT : LEAST_STRAY_CURRENT);
    high_readings = current > threshold ? high_readings + 1 : 0;
    return high_readings >= SUSPECT_READINGS;
}

bool stray_is_absent(void)
{
    return high_readings == 0;
}

void stray_start_probe(void)
{
    high_readings = 0;
    memset(&probe, 0, sizeof probe);
}

void stray_add_probed(struct pair reading)
{
    if (probe.readings++ < HALF_PROBE) {
        probe.voltage_rise -= reading.voltage;
    } else {
        probe.voltage_rise += reading.voltage;
        probe.current_sum += reading.current;
    }
}

bool stray_accept_offset(void)
{
    uint16_t current = probe.current_sum / HALF_PROBE;
    if (current > MOST_OFFSET || probe.voltage_rise > (int32_t)(MOST_VOLTAGE_RISE * HALF_PROBE))
        return false;
    bool has_grown = current > offset + LEAST_STRAY_CURRENT / 2;
    offset = current;
    return has_grown;
}
