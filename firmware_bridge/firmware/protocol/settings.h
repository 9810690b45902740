/* The settings that the host can store in the EEPROM, well away from the stock calibration. */
#ifndef PROTOCOL_SETTINGS_H
#define PROTOCOL_SETTINGS_H

#include <stdbool.h>
#include <stdint.h>

/* In the order of their registers. The baud rate is in hundreds. */
enum setting {
    SETTING_VARIANT,
    SETTING_UNIT,
    SETTING_BAUD,
    SETTING_PARITY,
    SETTING_COUNT
};

extern uint16_t settings[SETTING_COUNT];

/* A blank or damaged record gives the defaults. */
void settings_load(void);
bool settings_allow(enum setting setting, uint16_t value);
void settings_store(void);

#endif
