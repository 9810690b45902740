/* The UART, which serves the USB port and an RS-485 transceiver alike. */
#include <avr/interrupt.h>
#include <avr/io.h>

#include "board.h"
#include "chip.h"

#define RECEIVE_PIN _BV(PD0)
#define DIRECTION _BV(PC0) /* A0, high while sending */
#define JUMPER _BV(PC1)    /* A1, to ground */
#define QUEUE_SIZE 16U     /* a power of two; 1.4 ms at the highest baud rate */
#define JUMPER_SETTLING_TICKS (BOARD_TICKS_PER_MS / 10)

static volatile uint8_t queue[QUEUE_SIZE];
static volatile uint8_t queued, taken;
static volatile bool is_damaged, has_room_again;

ISR(USART_RX_vect)
{
    uint8_t errors = UCSR0A & (_BV(FE0) | _BV(DOR0) | _BV(UPE0));
    uint8_t byte = UDR0;
    if (PORTC & DIRECTION)
        return; /* our own echo */
    if (errors || (uint8_t)(queued - taken) == QUEUE_SIZE)
        is_damaged = true;
    else
        queue[queued++ % QUEUE_SIZE] = byte;
}

ISR(USART_UDRE_vect)
{
    UCSR0B &= ~_BV(UDRIE0);
    has_room_again = true;
}

ISR(USART_TX_vect)
{
    UCSR0B &= ~_BV(TXCIE0);
    PORTC &= ~DIRECTION;
}

bool line_needs_attention(void)
{
    bool had_room = has_room_again;
    has_room_again = false;
    return had_room || queued != taken;
}

void board_open_line(uint32_t baud, enum parity parity)
{
    DDRC |= DIRECTION;
    PORTD |= RECEIVE_PIN; /* a transceiver lets it float while sending */
    UCSR0A = _BV(U2X0);
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00) | (parity == PARITY_NONE ? 0 : _BV(UPM01)) |
             (parity == PARITY_ODD ? _BV(UPM00) : 0);
    UBRR0 = (CPU_HZ / 8 + baud / 2) / baud - 1;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
}

int16_t board_receive(void)
{
    if (is_damaged) {
        is_damaged = false;
        return BOARD_DAMAGED_BYTE;
    }
    if (queued == taken)
        return BOARD_NO_BYTE;
    uint8_t byte = queue[taken % QUEUE_SIZE];
    taken++;
    return byte;
}

bool board_can_send(void)
{
    return bit_is_set(UCSR0A, UDRE0);
}

void board_send(uint8_t byte, bool is_last)
{
    cli();
    PORTC |= DIRECTION;
    UDR0 = byte;
    UCSR0A = _BV(U2X0) | _BV(TXC0); /* the end of the byte before must not release the line */
    UCSR0B |= is_last ? _BV(TXCIE0) : _BV(UDRIE0);
    sei();
}

bool board_is_sending(void)
{
    return PORTC & DIRECTION;
}

bool board_has_default_jumper(void)
{
    PORTC |= JUMPER;
    uint16_t start = TCNT1;
    while ((uint16_t)(TCNT1 - start) < JUMPER_SETTLING_TICKS) {
    }
    return !(PINC & JUMPER);
}
