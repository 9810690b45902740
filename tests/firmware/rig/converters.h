/* The MCP3202, bit by bit after its data sheet (Microchip DS21034), and the chip's bandgap. */
#ifndef RIG_CONVERTERS_H
#define RIG_CONVERTERS_H

#include <stdbool.h>
#include <stdint.h>

#include "circuit.h"

/* Mirrored in board.py. Noise (rms), hum (peak, on both channels) and offsets are in counts. */
struct analog {
    double supply;
    double bandgap;
    double volts_per_volt; /* of the divider, and of the shunt with its amplifier */
    double volts_per_ampere;
    double voltage_offset;
    double current_offset;
    double noise;
    double hum;
    double mains_frequency;
};

struct converters {
    struct analog *analog;
    struct circuit *circuit;
    unsigned short random[3];
    int clocks; /* since the start bit, which is the first */
    unsigned command;
    unsigned code;
};

void mcp3202_deselect(struct converters *converters);
/* One byte in SPI mode 0, which begins at `time`. */
uint8_t mcp3202_transfer(struct converters *converters, uint8_t sent, double time, double bit_time);
unsigned bandgap_count(struct converters *converters);

#endif
