#include "settings.h"

#include "board.h"
#include "crc.h"
#include "sweep/calibration.h"

#define RECORD_ADDRESS 1008U /* the last 16 bytes of the EEPROM */
#define CRC_ADDRESS (RECORD_ADDRESS + sizeof settings)
#define LAST_UNIT 247U
#define DEFAULT_UNIT 1U
#define DEFAULT_BAUD 192U

uint16_t settings[SETTING_COUNT];

static uint16_t checksum(void)
{
    uint16_t crc = CRC_START;
    for (uint8_t k = 0; k < SETTING_COUNT; k++)
        crc = crc_add_word(crc, settings[k]);
    return crc;
}

void settings_load(void)
{
    uint16_t stored_crc;
    board_load(RECORD_ADDRESS, settings, sizeof settings);
    board_load(CRC_ADDRESS, &stored_crc, sizeof stored_crc);
    bool is_sound = stored_crc == checksum();
    if (!is_sound || !settings_allow(SETTING_VARIANT, settings[SETTING_VARIANT]))
        settings[SETTING_VARIANT] = VARIANT_UNKNOWN;
    if (!is_sound || board_has_default_jumper()) {
        settings[SETTING_UNIT] = DEFAULT_UNIT;
        settings[SETTING_BAUD] = DEFAULT_BAUD;
        settings[SETTING_PARITY] = PARITY_NONE;
    }
}

bool settings_allow(enum setting setting, uint16_t value)
{
    switch (setting) {
    case SETTING_VARIANT:
        /* Only a relay can be active high, so one of the two claims would be wrong. */
        return value <= (calibration.main_is_active_high ? VARIANT_RELAY : VARIANT_FET);
    case SETTING_UNIT:
        return value >= 1 && value <= LAST_UNIT;
    case SETTING_BAUD:
        return value == 96 || value == 192 || value == 384 || value == 576 || value == 1152;
    default:
        return value <= PARITY_ODD;
    }
}

void settings_store(void)
{
    uint16_t crc = checksum();
    board_store(RECORD_ADDRESS, settings, sizeof settings);
    board_store(CRC_ADDRESS, &crc, sizeof crc);
}
