#include "settings.h"

#include <string.h>

#include "board.h"
#include "crc.h"
#include "sweep/calibration.h"
#include "sweep/rest.h"

#define LAST_UNIT 247U
#define DEFAULT_UNIT 1U
#define DEFAULT_BAUD 192U
#define DEFAULT_MICROFARADS 2000U
#define LEAST_MICROFARADS 100U

/* Just after a reset, Optiboot listens at this rate. It takes this unit's address for its command
 * to write a page, and erases the start of the program before it has checked the rest. */
#define BOOTLOADER_BAUD 1152U
#define BOOTLOADER_WRITE_COMMAND 100U

/* A run of settings in the EEPROM, followed by its CRC. The two fill the last 16 bytes. Firmware 1
 * stored the first one, so its place and layout must stay. */
struct record {
    uint16_t address;
    enum setting first;
    uint8_t count;
};

#define LINE_RECORD ((struct record){1008, SETTING_VARIANT, 4})
#define CAPACITOR_RECORD ((struct record){1018, SETTING_CAPACITANCE, 2})

uint16_t settings[SETTING_COUNT];

static uint16_t checksum(struct record record)
{
    uint16_t crc = CRC_START;
    for (uint8_t k = 0; k < record.count; k++)
        crc = crc_add_word(crc, settings[record.first + k]);
    return crc;
}

/* Returns false if the record is blank or damaged. */
static bool load(struct record record)
{
    uint8_t size = record.count * sizeof *settings;
    uint16_t crc;
    board_load(record.address, &settings[record.first], size);
    board_load(record.address + size, &crc, sizeof crc);
    return crc == checksum(record);
}

static void store(struct record record)
{
    uint8_t size = record.count * sizeof *settings;
    uint16_t crc = checksum(record);
    board_store(record.address, &settings[record.first], size);
    board_store(record.address + size, &crc, sizeof crc);
}

static bool is_in_range(enum setting setting, uint16_t value)
{
    switch (setting) {
    case SETTING_VARIANT:
        /* Only a relay can be active high, so one of the two claims would be wrong. */
        return value <= (calibration.main_is_active_high ? VARIANT_RELAY : VARIANT_FET);
    case SETTING_UNIT:
        return value >= 1 && value <= LAST_UNIT;
    case SETTING_BAUD:
        return value == 96 || value == 192 || value == 384 || value == 576 || value == 1152;
    case SETTING_PARITY:
        return value <= PARITY_ODD;
    case SETTING_CAPACITANCE:
        return value >= LEAST_MICROFARADS;
    default:
        return value <= REST_LONGEST_MS;
    }
}

void settings_load(void)
{
    bool is_sound = load(LINE_RECORD);
    if (!is_sound || !is_in_range(SETTING_VARIANT, settings[SETTING_VARIANT]))
        settings[SETTING_VARIANT] = VARIANT_UNKNOWN;
    if (!is_sound || board_has_default_jumper()) {
        settings[SETTING_UNIT] = DEFAULT_UNIT;
        settings[SETTING_BAUD] = DEFAULT_BAUD;
        settings[SETTING_PARITY] = PARITY_NONE;
    }
    if (!load(CAPACITOR_RECORD) || !is_in_range(SETTING_LEAST_REST, settings[SETTING_LEAST_REST])) {
        settings[SETTING_CAPACITANCE] = DEFAULT_MICROFARADS;
        settings[SETTING_LEAST_REST] = 0;
    }
    rest_configure(settings[SETTING_CAPACITANCE], settings[SETTING_LEAST_REST]);
}

bool settings_allow(enum setting first, const uint16_t *values, uint8_t count)
{
    uint16_t unit = settings[SETTING_UNIT], baud = settings[SETTING_BAUD];
    bool sets_unit_or_baud = false;
    for (uint8_t k = 0; k < count; k++) {
        enum setting setting = first + k;
        if (!is_in_range(setting, values[k]))
            return false;
        if (setting == SETTING_UNIT || setting == SETTING_BAUD) {
            *(setting == SETTING_UNIT ? &unit : &baud) = values[k];
            sets_unit_or_baud = true;
        }
    }
    /* A board that firmware 1 left so keeps the pair, since it could not be reached otherwise. */
    return !(sets_unit_or_baud && unit == BOOTLOADER_WRITE_COMMAND && baud == BOOTLOADER_BAUD);
}

void settings_store(enum setting first, const uint16_t *values, uint8_t count)
{
    memcpy(&settings[first], values, count * sizeof *values);
    store(first < SETTING_CAPACITANCE ? LINE_RECORD : CAPACITOR_RECORD);
    rest_configure(settings[SETTING_CAPACITANCE], settings[SETTING_LEAST_REST]);
}
