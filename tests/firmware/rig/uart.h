/* The chip's UART after its data sheet. simavr's own has no transmit buffer and no overrun, and
 * takes 11 bits for any byte, so it cannot show whether an RS-485 driver is switched in time. */
#ifndef RIG_UART_H
#define RIG_UART_H

#include <stdbool.h>

#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>

enum {
    RECEIVE_BUFFER_SIZE = 2,
    OUTPUT_SIZE = 4096
};

/* Mirrored in board.py. Times are in s. */
struct line {
    double has_echo; /* a two-wire transceiver whose receiver is always on; the rest is a log */
    double baud;
    double parity_bits;
    double is_driven;
    double direction_faults;
    double longest_pause; /* within a reply */
    double longest_hold;  /* of the driver, after a byte */
    double shortest_turnaround;
};

struct uart {
    avr_t *avr;
    avr_uart_t *vectors;
    struct line *line;
    struct {
        uint8_t byte;
        uint8_t errors;
    } received[RECEIVE_BUFFER_SIZE];
    int received_size;
    bool is_shifting, is_buffer_full;
    uint8_t shifted, buffered;
    avr_cycle_count_t received_at, sent_at;
    uint8_t output[OUTPUT_SIZE];
    int output_size;
};

void uart_attach(struct uart *uart, avr_t *avr, struct line *line);
void uart_reset(struct uart *uart);
void uart_follow_direction(struct uart *uart, bool is_driven);
/* At the end of the byte. A damaged one has a framing error. */
void uart_deliver(struct uart *uart, uint8_t byte, bool is_damaged);
/* What the chip has sent, once it has let go of the line. `bytes` holds OUTPUT_SIZE. */
int uart_collect(struct uart *uart, uint8_t *bytes);

#endif
