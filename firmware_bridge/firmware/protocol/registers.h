/* The register map of docs/modbus.md, with the board's own registers of docs/firmware.md. */
#ifndef PROTOCOL_REGISTERS_H
#define PROTOCOL_REGISTERS_H

#include <stdint.h>

#define REGISTERS_LONGEST_WRITE 4U

enum exception {
    ACCEPTED = 0,
    ILLEGAL_FUNCTION = 1,
    ILLEGAL_ADDRESS = 2,
    ILLEGAL_VALUE = 3,
    BUSY = 6
};

/* Does the slow part of a read, since a reply may not pause once it has begun. */
enum exception registers_prepare_read(uint16_t address, uint8_t count);
uint16_t registers_read(uint16_t address);
/* Writes registers. Either all of the words take effect, or none does. */
enum exception registers_write(uint16_t address, const uint16_t *words, uint8_t count);

#endif
