/* The clock, the watchdog, sleep and the EEPROM. */
#include <avr/eeprom.h>
#include <avr/interrupt.h>
#include <avr/sleep.h>
#include <avr/wdt.h>

#include "board.h"
#include "chip.h"

#define WAKE_UP_TICKS 200U /* of timer 0, which counts every 4 µs */

ISR(TIMER0_COMPA_vect)
{
}

void board_init(void)
{
    MCUSR = 0;
    wdt_enable(WDTO_30MS);

    /* Timer 1 is the clock. Timer 0 only ends a sleep, a little more often than each ms. */
    TCCR1A = 0;
    TCCR1B = _BV(CS11);
    TCCR0A = _BV(WGM01);
    TCCR0B = _BV(CS01) | _BV(CS00);
    OCR0A = WAKE_UP_TICKS - 1;
    TIMSK0 = _BV(OCIE0A);
    set_sleep_mode(SLEEP_MODE_IDLE);
    sleep_enable();
    sei();
}

uint16_t board_ticks(void)
{
    return TCNT1;
}

void board_feed_watchdog(void)
{
    wdt_reset();
}

void board_sleep(void)
{
    cli();
    if (!line_needs_attention()) {
        sei(); /* takes effect after the next instruction, so no wake-up is missed */
        sleep_cpu();
    }
    sei();
}

void board_load(uint16_t address, void *data, uint8_t size)
{
    eeprom_read_block(data, (const void *)address, size);
}

void board_store(uint16_t address, const void *data, uint8_t size)
{
    const uint8_t *bytes = data;
    for (uint8_t k = 0; k < size; k++) {
        eeprom_update_byte((uint8_t *)(address + k), bytes[k]);
        eeprom_busy_wait();
        wdt_reset();
    }
}
