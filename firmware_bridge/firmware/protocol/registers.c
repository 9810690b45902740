#include "registers.h"

#include "crc.h"
#include "settings.h"
#include "sweep/calibration.h"
#include "sweep/rest.h"
#include "sweep/supply.h"
#include "sweep/sweep.h"

#define FIRMWARE_FAMILY 0x5300U /* tells the host that the board's registers exist */
#define FIRMWARE_VERSION 2U

enum address {
    MAGIC = 0,
    MAP_VERSION,
    FIRMWARE,
    CHANNELS,
    MAX_VOLTAGE,
    MAX_CURRENT,
    REST_TIME,

    CHANNEL = 16,
    TRIGGER,

    STATE = 32,
    FAULT,
    SEQUENCE,
    SWEPT_CHANNEL,
    COUNT,
    PRE_TRIGGER,
    PERIOD_HIGH,
    PERIOD_LOW,
    VOLTAGE_GAIN_HIGH,
    VOLTAGE_GAIN_LOW,
    CURRENT_GAIN_HIGH,
    CURRENT_GAIN_LOW,
    VOLTAGE_ZERO,
    CURRENT_ZERO,
    FULL_SCALE,

    BOARD_MAGIC = 64,
    VARIANT,
    UNIT,
    BAUD,
    PARITY,
    BANDGAP,
    SUPPLY,
    SWEPT_SUPPLY,
    DROOP,
    CAPACITANCE,
    LEAST_REST,
    FOUND_CAPACITANCE
};

#define FIRST_PAGE 256U
#define PAGE_STEP 128U
#define STAMP_SIZE 3U
#define SAMPLES_PER_PAGE 60U
#define PAGE_SIZE (STAMP_SIZE + 2 * SAMPLES_PER_PAGE)

static uint16_t page_checksum;

static bool lies_within(uint16_t address, uint8_t count, uint16_t first, uint16_t last)
{
    return address >= first && address <= last && count - 1U <= last - address;
}

static enum setting setting_at(uint16_t address)
{
    return address < CAPACITANCE ? SETTING_VARIANT + (address - VARIANT)
                                 : SETTING_CAPACITANCE + (address - CAPACITANCE);
}

/* `index` counts through all of the sweep's samples, whose voltages and currents alternate. */
static uint16_t sample_register(uint16_t index)
{
    if (index / 2 >= sweep.count)
        return 0;
    struct pair sample = sweep_sample(index / 2);
    return index % 2 ? sample.current : sample.voltage;
}

static enum exception prepare_page(uint16_t page, uint8_t offset, uint8_t count)
{
    if (sweep.state == STATE_BUSY)
        return BUSY;
    uint16_t first = page * SAMPLES_PER_PAGE;
    if (first >= sweep.count || !lies_within(offset, count, 0, PAGE_SIZE - 1))
        return ILLEGAL_ADDRESS;
    page_checksum = crc_add_word(crc_add_word(CRC_START, sweep.sequence), page);
    for (uint16_t k = first; k < sweep.count && k < first + SAMPLES_PER_PAGE; k++) {
        struct pair sample = sweep_sample(k);
        page_checksum = crc_add_word(crc_add_word(page_checksum, sample.voltage), sample.current);
    }
    return ACCEPTED;
}

static uint16_t read_page(uint16_t page, uint8_t offset)
{
    switch (offset) {
    case 0:
        return sweep.sequence;
    case 1:
        return page;
    case 2:
        return page_checksum;
    default:
        return sample_register(page * 2 * SAMPLES_PER_PAGE + offset - STAMP_SIZE);
    }
}

enum exception registers_prepare_read(uint16_t address, uint8_t count)
{
    if (address >= FIRST_PAGE)
        return prepare_page((address - FIRST_PAGE) / PAGE_STEP, address % PAGE_STEP, count);
    bool exists = lies_within(address, count, MAGIC, REST_TIME) ||
                  lies_within(address, count, CHANNEL, TRIGGER) ||
                  lies_within(address, count, STATE, FULL_SCALE) ||
                  lies_within(address, count, BOARD_MAGIC, FOUND_CAPACITANCE);
    return exists ? ACCEPTED : ILLEGAL_ADDRESS;
}

uint16_t registers_read(uint16_t address)
{
    if (address >= FIRST_PAGE)
        return read_page((address - FIRST_PAGE) / PAGE_STEP, address % PAGE_STEP);
    switch (address) {
    case MAGIC:
        return 0x5056; /* "PV" */
    case MAP_VERSION:
    case CHANNELS:
        return 1;
    case FIRMWARE:
        return FIRMWARE_FAMILY | FIRMWARE_VERSION;
    case MAX_VOLTAGE:
        return calibration_limits(settings[SETTING_VARIANT]).decivolts;
    case MAX_CURRENT:
        return calibration_limits(settings[SETTING_VARIANT]).centiamperes;
    case REST_TIME:
        return rest_milliseconds();
    case CHANNEL:
    case SWEPT_CHANNEL:
        return 0;
    case STATE:
        return sweep.state;
    case FAULT:
        return sweep.fault;
    case TRIGGER:
    case SEQUENCE:
        return sweep.sequence;
    case COUNT:
        return sweep.count;
    case PRE_TRIGGER:
        return sweep.pre_trigger;
    case PERIOD_HIGH:
        return sweep.period_ns >> 16;
    case PERIOD_LOW:
        return sweep.period_ns & 0xFFFF;
    case VOLTAGE_GAIN_HIGH:
        return sweep.scale.voltage_gain_nv >> 16;
    case VOLTAGE_GAIN_LOW:
        return sweep.scale.voltage_gain_nv & 0xFFFF;
    case CURRENT_GAIN_HIGH:
        return sweep.scale.current_gain_na >> 16;
    case CURRENT_GAIN_LOW:
        return sweep.scale.current_gain_na & 0xFFFF;
    case VOLTAGE_ZERO:
        return sweep.scale.voltage_zero;
    case CURRENT_ZERO:
        return sweep.scale.current_zero;
    case FULL_SCALE:
        return SAMPLE_FULL_SCALE;
    case BOARD_MAGIC:
        return 0x4956; /* "IV" */
    case BANDGAP:
        return calibration.bandgap_100uv;
    case SUPPLY:
        return supply_millivolts();
    case SWEPT_SUPPLY:
        return sweep.supply_mv;
    case DROOP:
        return (uint16_t)sweep.droop_mv;
    case FOUND_CAPACITANCE:
        return rest_found_microfarads();
    default:
        return settings[setting_at(address)];
    }
}

static enum exception write_control(uint16_t address, const uint16_t *words, uint8_t count)
{
    if (address == CHANNEL && words[0] != 0)
        return ILLEGAL_VALUE;
    if (address + count - 1 != TRIGGER)
        return ACCEPTED;
    uint16_t sequence = words[count - 1];
    if (sequence == 0)
        return ILLEGAL_VALUE;
    if (sequence == sweep.sequence)
        return ACCEPTED; /* the host did not hear our reply, and has asked again */
    if (sweep.state == STATE_BUSY)
        return BUSY;
    sweep_trigger(sequence, settings[SETTING_VARIANT]);
    return ACCEPTED;
}

static enum exception write_settings(enum setting first, const uint16_t *words, uint8_t count)
{
    if (!settings_allow(first, words, count))
        return ILLEGAL_VALUE;
    if (sweep.state == STATE_BUSY)
        return BUSY;
    settings_store(first, words, count);
    return ACCEPTED;
}

enum exception registers_write(uint16_t address, const uint16_t *words, uint8_t count)
{
    if (lies_within(address, count, CHANNEL, TRIGGER))
        return write_control(address, words, count);
    if (lies_within(address, count, VARIANT, PARITY) ||
        lies_within(address, count, CAPACITANCE, LEAST_REST))
        return write_settings(setting_at(address), words, count);
    return ILLEGAL_ADDRESS;
}
