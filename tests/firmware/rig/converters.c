#include "converters.h"

#include <math.h>
#include <stdlib.h>

enum {
    SINGLE_ENDED = 4,
    ODD_CHANNEL = 2,
    HIGHEST_BIT_FIRST = 1
};

enum {
    LAST_COMMAND_CLOCK = 4,
    NULL_BIT_CLOCK = 5,
    LAST_DATA_CLOCK = 17
};

#define BANDGAP_NOISE 0.5

static double gaussian(struct converters *converters)
{
    double radius = sqrt(-2 * log(1 - erand48(converters->random)));
    return radius * cos(2 * M_PI * erand48(converters->random));
}

static double reference(const struct converters *converters)
{
    return converters->analog->supply - converters->circuit->sag;
}

static unsigned convert(struct converters *converters, double time)
{
    const struct analog *analog = converters->analog;
    const struct circuit *circuit = converters->circuit;
    if ((converters->command | ODD_CHANNEL) != (SINGLE_ENDED | ODD_CHANNEL | HIGHEST_BIT_FIRST))
        return 0;
    circuit_advance(converters->circuit, time);
    bool is_current = converters->command & ODD_CHANNEL;
    double input = is_current ? circuit->filtered_current * analog->volts_per_ampere
                              : circuit->filtered_voltage * analog->volts_per_volt;
    double count = 4096 * input / reference(converters) + analog->noise * gaussian(converters) +
                   (is_current ? analog->current_offset : analog->voltage_offset) +
                   analog->hum * sin(2 * M_PI * analog->mains_frequency * time);
    return (unsigned)fmin(fmax(round(count), 0), 4095);
}

void mcp3202_deselect(struct converters *converters)
{
    converters->clocks = 0;
    converters->command = 0;
}

/* The output floats, and here reads high, until the null bit. */
static bool clock_bit(struct converters *converters, bool sent, double falling_edge)
{
    if (!converters->clocks && !sent)
        return true;
    int clock = ++converters->clocks;
    if (clock > 1 && clock <= LAST_COMMAND_CLOCK)
        converters->command = converters->command << 1 | sent;
    if (clock == LAST_COMMAND_CLOCK)
        converters->code = convert(converters, falling_edge);
    if (clock < NULL_BIT_CLOCK)
        return true;
    return clock <= LAST_DATA_CLOCK && (converters->code >> (LAST_DATA_CLOCK - clock) & 1);
}

uint8_t mcp3202_transfer(struct converters *converters, uint8_t sent, double time, double bit_time)
{
    uint8_t received = 0;
    for (int bit = 0; bit < 8; bit++) {
        bool level = clock_bit(converters, sent >> (7 - bit) & 1, time + (bit + 1) * bit_time);
        received = received << 1 | level;
    }
    return received;
}

unsigned bandgap_count(struct converters *converters)
{
    double count = 1024 * converters->analog->bandgap / reference(converters);
    return (unsigned)round(count + BANDGAP_NOISE * gaussian(converters));
}
