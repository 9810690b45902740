/* All that the portable code knows of the hardware. A port implements this header. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stdint.h>

/* Time and the watchdog */

#define BOARD_TICKS_PER_MS 2000U

/* Starts the clock, and a watchdog that resets the board unless it is fed every 32 ms. */
void board_init(void);
uint16_t board_ticks(void);
void board_feed_watchdog(void);
/* Sleeps until the serial line needs attention, and for at most a millisecond. */
void board_sleep(void);

/* The switches. No other combination can be asked for, so main and bleed are never on together. */

enum switches {
    SWITCHES_OFF,
    SWITCHES_BLEED,
    SWITCHES_SHORT,
    SWITCHES_SHORT_AND_MAIN,
    SWITCHES_MAIN
};

/* Takes hold of the pins, with every switch off. */
void board_init_switches(bool main_is_active_high);
void board_set_switches(enum switches switches);

/* The converter */

#define BOARD_FULL_SCALE 4095U
#define BOARD_SAMPLE_PERIOD_US 96U
/* A reading's current is of a moment this many sixteenths of a period later than its voltage. It
 * is converted 28 µs later, and the board's filters delay it by 4 µs but the voltage by 17.9 µs. */
#define BOARD_SKEW_SIXTEENTHS 7U
#define BOARD_BANDGAP_FULL_SCALE 1024U

struct pair {
    uint16_t voltage;
    uint16_t current;
};

void board_init_converter(void);
/* Makes a sample due now, and another after each period. */
void board_start_sampling(void);
bool board_sample_is_due(void);
/* Waits until the next sample is due. A late one does not delay those after it. */
struct pair board_sample(void);
/* Returns the chip's bandgap in counts of the supply, and starts the next such measurement. */
uint16_t board_bandgap(void);

/* The serial line */

enum parity {
    PARITY_NONE,
    PARITY_EVEN,
    PARITY_ODD
};

#define BOARD_NO_BYTE (-1)
#define BOARD_DAMAGED_BYTE (-2)

void board_open_line(uint32_t baud, enum parity parity);
/* Returns a byte, or one of the two values above. Nothing is received while the board sends. */
int16_t board_receive(void);
bool board_can_send(void);
/* Takes the line, and holds it until the last byte of the frame has left. */
void board_send(uint8_t byte, bool is_last);
bool board_is_sending(void);
/* Whether the jumper is set that overrides the stored unit, baud rate and parity. */
bool board_has_default_jumper(void);

/* The EEPROM */

void board_load(uint16_t address, void *data, uint8_t size);
/* Takes a few milliseconds a byte, so it is not for use during a sweep. */
void board_store(uint16_t address, const void *data, uint8_t size);

#endif
