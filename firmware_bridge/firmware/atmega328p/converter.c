/* The MCP3202 on hardware SPI, and the chip's own converter for the bandgap. */
#include <avr/io.h>

#include "board.h"

#define CHIP_SELECT _BV(PB2) /* D10, active low */
#define MOSI_PIN _BV(PB3)
#define CLOCK_PIN _BV(PB5)

#define START_BIT 0x01
#define VOLTAGE_CHANNEL 0xA0 /* single-ended, highest bit first */
#define CURRENT_CHANNEL 0xE0
#define BANDGAP_CHANNEL 0x0E

#define PERIOD_TICKS (BOARD_SAMPLE_PERIOD_US * (BOARD_TICKS_PER_MS / 1000))
#define SKEW_TICKS (28U * (BOARD_TICKS_PER_MS / 1000)) /* BOARD_SKEW_SIXTEENTHS rests on this */

static uint16_t due_at;

void board_init_converter(void)
{
    PORTB |= CHIP_SELECT;
    DDRB |= CHIP_SELECT | MOSI_PIN | CLOCK_PIN;
    /* 1 MHz. The MCP3202 is rated to 1.8 MHz at 5 V, and the next step up is 2 MHz. */
    SPCR = _BV(SPE) | _BV(MSTR) | _BV(SPR0);
    SPSR = 0;

    ADMUX = _BV(REFS0) | BANDGAP_CHANNEL;
    ADCSRA = _BV(ADEN) | _BV(ADSC) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0);
}

static inline uint8_t transfer(uint8_t byte)
{
    SPDR = byte;
    loop_until_bit_is_set(SPSR, SPIF);
    return SPDR;
}

static inline bool has_come(uint16_t moment)
{
    return (int16_t)(TCNT1 - moment) >= 0;
}

static inline __attribute__((always_inline)) uint16_t convert(uint8_t channel)
{
    PORTB &= ~CHIP_SELECT;
    transfer(START_BIT);
    uint8_t high = transfer(channel) & 0x0F;
    uint8_t low = transfer(0);
    PORTB |= CHIP_SELECT;
    return (uint16_t)high << 8 | low;
}

void board_start_sampling(void)
{
    due_at = TCNT1;
}

bool board_sample_is_due(void)
{
    return has_come(due_at);
}

struct pair board_sample(void)
{
    struct pair pair;
    while (!has_come(due_at)) {
    }
    /* The clock sets the skew, and not the speed of this code: each µs of error is 0.5 mΩ of Rs. */
    uint16_t current_at = TCNT1 + SKEW_TICKS;
    pair.voltage = convert(VOLTAGE_CHANNEL);
    while (!has_come(current_at)) {
    }
    pair.current = convert(CURRENT_CHANNEL);
    due_at += PERIOD_TICKS;
    return pair;
}

uint16_t board_bandgap(void)
{
    uint16_t count = ADC;
    ADCSRA |= _BV(ADSC);
    return count;
}
