#include "uart.h"

#include <math.h>
#include <string.h>

enum address {
    STATUS = 0xC0,
    CONTROL = 0xC1,
    FORMAT = 0xC2,
    DIVISOR_LOW = 0xC4,
    DIVISOR_HIGH = 0xC5,
    DATA = 0xC6
};

/* In STATUS. The first three also enable their interrupts in CONTROL. */
enum {
    HAS_RECEIVED = 0x80,
    HAS_SENT = 0x40,
    HAS_ROOM = 0x20,
    FRAMING_ERROR = 0x10,
    OVERRUN = 0x08,
    DOUBLE_SPEED = 0x02
};

/* In CONTROL. */
enum {
    RECEIVER_ON = 0x10,
    TRANSMITTER_ON = 0x08
};

static int cycles_per_bit(const avr_t *avr)
{
    int divisor = 256 * avr->data[DIVISOR_HIGH] + avr->data[DIVISOR_LOW] + 1;
    return divisor * (avr->data[STATUS] & DOUBLE_SPEED ? 8 : 16);
}

static double seconds_since(const struct uart *uart, avr_cycle_count_t moment)
{
    return (double)(uart->avr->cycle - moment) / uart->avr->frequency;
}

static void set_flag(avr_t *avr, avr_int_vector_t *vector, uint8_t flag, bool is_set)
{
    if (is_set)
        avr_raise_interrupt(avr, vector);
    else
        avr_clear_interrupt(avr, vector);
    avr->data[STATUS] = (avr->data[STATUS] & ~flag) | (is_set ? flag : 0);
}

static void update_flags(struct uart *uart)
{
    avr_t *avr = uart->avr;
    set_flag(avr, &uart->vectors->rxc, HAS_RECEIVED, uart->received_size);
    set_flag(avr, &uart->vectors->txc, HAS_SENT, avr->data[STATUS] & HAS_SENT);
    set_flag(avr, &uart->vectors->udrc, HAS_ROOM, !uart->is_buffer_full);
    avr->data[STATUS] &= ~(FRAMING_ERROR | OVERRUN);
    if (uart->received_size)
        avr->data[STATUS] |= uart->received[0].errors;
}

void uart_deliver(struct uart *uart, uint8_t byte, bool is_damaged)
{
    if (!(uart->avr->data[CONTROL] & RECEIVER_ON))
        return;
    uart->received_at = uart->avr->cycle;
    if (uart->received_size == RECEIVE_BUFFER_SIZE) {
        uart->received[RECEIVE_BUFFER_SIZE - 1].errors |= OVERRUN;
        return;
    }
    uart->received[uart->received_size].byte = byte;
    uart->received[uart->received_size++].errors = is_damaged ? FRAMING_ERROR : 0;
    update_flags(uart);
}

static uint8_t read_data(avr_t *avr, avr_io_addr_t address, void *context)
{
    struct uart *uart = context;
    (void)avr, (void)address;
    uint8_t byte = uart->received[0].byte;
    if (uart->received_size) {
        uart->received[0] = uart->received[1];
        uart->received_size--;
    }
    update_flags(uart);
    return byte;
}

/* Returns the cycles that the byte takes. */
static int start_byte(struct uart *uart, uint8_t byte)
{
    struct line *line = uart->line;
    if (!line->is_driven)
        line->direction_faults++;
    if (uart->output_size)
        line->longest_pause = fmax(line->longest_pause, seconds_since(uart, uart->sent_at));
    else
        line->shortest_turnaround =
            fmin(line->shortest_turnaround, seconds_since(uart, uart->received_at));
    uart->is_shifting = true;
    uart->shifted = byte;
    return (line->parity_bits ? 11 : 10) * cycles_per_bit(uart->avr);
}

static avr_cycle_count_t end_byte(avr_t *avr, avr_cycle_count_t when, void *context)
{
    struct uart *uart = context;
    avr_cycle_count_t next_end = 0;
    uart->is_shifting = false;
    uart->sent_at = avr->cycle;
    if (uart->output_size < OUTPUT_SIZE)
        uart->output[uart->output_size++] = uart->shifted;
    if (uart->line->has_echo)
        uart_deliver(uart, uart->shifted, false);
    if (uart->is_buffer_full)
        next_end = when + start_byte(uart, uart->buffered);
    else
        avr->data[STATUS] |= HAS_SENT;
    uart->is_buffer_full = false;
    update_flags(uart);
    return next_end;
}

static void write_data(avr_t *avr, avr_io_addr_t address, uint8_t byte, void *context)
{
    struct uart *uart = context;
    (void)address;
    if (!(avr->data[CONTROL] & TRANSMITTER_ON) || uart->is_buffer_full)
        return;
    if (uart->is_shifting) {
        uart->buffered = byte;
        uart->is_buffer_full = true;
    } else {
        avr_cycle_timer_register(avr, start_byte(uart, byte), end_byte, uart);
    }
    update_flags(uart);
}

static void write_status(avr_t *avr, avr_io_addr_t address, uint8_t value, void *uart)
{
    uint8_t kept = avr->data[address] & ~DOUBLE_SPEED & ~(value & HAS_SENT);
    avr->data[address] = kept | (value & DOUBLE_SPEED);
    update_flags(uart);
}

static void write_control(avr_t *avr, avr_io_addr_t address, uint8_t value, void *context)
{
    struct uart *uart = context;
    avr->data[address] = value;
    uart->line->baud = (double)avr->frequency / cycles_per_bit(avr);
    uart->line->parity_bits = avr->data[FORMAT] >> 4 & 3;
    update_flags(uart);
}

static void take_over(struct uart *uart, int address, avr_io_read_t read, avr_io_write_t write)
{
    int index = AVR_DATA_TO_IO(address);
    uart->avr->io[index].r.c = read;
    uart->avr->io[index].w.c = write;
    uart->avr->io[index].r.param = uart->avr->io[index].w.param = uart;
}

void uart_attach(struct uart *uart, avr_t *avr, struct line *line)
{
    avr_io_t *io = avr->io_port;
    while (strcmp(io->kind, "uart"))
        io = io->next;
    *uart = (struct uart){.avr = avr, .vectors = (avr_uart_t *)io, .line = line};
    take_over(uart, STATUS, NULL, write_status);
    take_over(uart, CONTROL, NULL, write_control);
    take_over(uart, DATA, read_data, write_data);
}

void uart_reset(struct uart *uart)
{
    uart->received_size = 0;
    uart->is_shifting = uart->is_buffer_full = false;
    uart->line->is_driven = 0;
    uart->avr->data[STATUS] = HAS_ROOM;
    uart->avr->data[CONTROL] = 0;
}

void uart_follow_direction(struct uart *uart, bool is_driven)
{
    struct line *line = uart->line;
    if (line->is_driven && !is_driven) {
        line->direction_faults += uart->is_shifting;
        line->longest_hold = fmax(line->longest_hold, seconds_since(uart, uart->sent_at));
    }
    line->is_driven = is_driven;
}

int uart_collect(struct uart *uart, uint8_t *bytes)
{
    if (uart->line->is_driven || uart->is_shifting)
        return 0;
    int size = uart->output_size;
    memcpy(bytes, uart->output, size);
    uart->output_size = 0;
    return size;
}
