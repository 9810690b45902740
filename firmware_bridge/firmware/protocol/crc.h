/* The CRC-16 of Modbus RTU. Over data followed by its CRC, low byte first, it gives 0. */
#ifndef PROTOCOL_CRC_H
#define PROTOCOL_CRC_H

#include <stdint.h>

#define CRC_START 0xFFFFU

static inline uint16_t crc_add(uint16_t crc, uint8_t byte)
{
    crc ^= byte;
    for (uint8_t bit = 0; bit < 8; bit++)
        crc = (crc & 1) ? (crc >> 1) ^ 0xA001U : crc >> 1;
    return crc;
}

static inline uint16_t crc_add_word(uint16_t crc, uint16_t word)
{
    return crc_add(crc_add(crc, word >> 8), word & 0xFF);
}

#endif
