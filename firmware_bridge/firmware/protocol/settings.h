/* The settings that the host can store in the EEPROM, well away from the stock calibration. */
#ifndef PROTOCOL_SETTINGS_H
#define PROTOCOL_SETTINGS_H

#include <stdbool.h>
#include <stdint.h>

/* In the order of their registers. The baud rate is in hundreds, the capacitance in µF and the
 * least rest in ms. */
enum setting {
    SETTING_VARIANT,
    SETTING_UNIT,
    SETTING_BAUD,
    SETTING_PARITY,
    SETTING_CAPACITANCE,
    SETTING_LEAST_REST,
    SETTING_COUNT
};

extern uint16_t settings[SETTING_COUNT];

/* Reads the settings from the EEPROM. A blank or damaged record gives its defaults. */
void settings_load(void);
/* True if `count` settings, from `first` on, may take these values. */
bool settings_allow(enum setting first, const uint16_t *values, uint8_t count);
/* Changes those settings, and writes their record to the EEPROM. */
void settings_store(enum setting first, const uint16_t *values, uint8_t count);

#endif
