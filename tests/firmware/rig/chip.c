/* The ATmega328P under simavr, wired to the circuit. board.py calls the rig_ functions. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include <simavr/avr_eeprom.h>
#include <simavr/avr_ioport.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_hex.h>

#include "circuit.h"
#include "converters.h"
#include "uart.h"

#define CPU_HZ 16000000
#define RESET_DELAY 0.065 /* s, by an Uno's fuses. After the watchdog, the bootloader adds none */

/* Addresses in the data space. */
enum {
    DDRB = 0x24,
    PORTB = 0x25,
    DDRC = 0x27,
    PORTC = 0x28,
    DDRD = 0x2A,
    PORTD = 0x2B,
    SPCR = 0x4C,
    SPSR = 0x4D,
    SPDR = 0x4E,
    ADCL = 0x78,
    ADCH = 0x79,
    ADMUX = 0x7C,
    RAM_START = 0x100,
    RAM_END = 0x900
};

enum {
    SPI_DONE = 0x80,
    SPI_MODE_0_MASTER = 0x50,
    BANDGAP_AGAINST_SUPPLY = 0x4E,
    STACK_PAINT = 0xA5,
    ENDLESS_LOOP_AT = 0x7E00,
    EEPROM_SIZE = 1024
};

/* The two structures below are mirrored in board.py. */

struct wiring {
    double main_is_active_high;
    double short_pin; /* 7 on an SSR board, 9 on a FET board */
    double has_jumper;
    double static_ram; /* bytes that the image uses for other things than the stack */
};

struct chip_log {
    double time;
    double resets;
    double stack; /* the most bytes used */
    double fastest_spi;
    double spare_pin_faults;
    double longest_sampling_interval; /* with the main switch on */
};

struct rig {
    avr_t *avr;
    const struct wiring *wiring;
    struct chip_log *log;
    struct circuit circuit;
    struct converters converters;
    struct uart uart;
    double epoch;
    double boots_at;
    uint8_t pins[PORTD - DDRB + 1];
    uint8_t spi_received;
    unsigned bandgap;
    double voltage_read_at;
};

static double now(const struct rig *rig)
{
    return rig->epoch + (double)rig->avr->cycle / CPU_HZ;
}

/* The level of one of the Uno's pins D0 to D13 or, as 14, A0. -1 if it is no output. */
static int level(const struct rig *rig, int pin)
{
    int port = pin < 8 ? PORTD : pin < 14 ? PORTB : PORTC;
    int mask = 1 << (pin < 8 ? pin : pin < 14 ? pin - 8 : pin - 14);
    if (!(rig->avr->data[port - 1] & mask))
        return -1;
    return (rig->avr->data[port] & mask) != 0;
}

/* A switch whose pin floats is taken to be off. */
static void follow_pins(struct rig *rig)
{
    struct circuit *circuit = &rig->circuit;
    int active = rig->wiring->main_is_active_high != 0, short_pin = (int)rig->wiring->short_pin;
    memcpy(rig->pins, rig->avr->data + DDRB, sizeof rig->pins);
    circuit_advance(circuit, now(rig));
    circuit_drive(circuit, MAIN, level(rig, 2) == active);
    circuit_drive(circuit, BLEED, level(rig, 6) == 1);
    circuit_drive(circuit, SHORT, level(rig, short_pin) == (short_pin == 9));
    if (level(rig, 4) == active || level(rig, 5) == 1 || level(rig, 8) == 1 || level(rig, 3) >= 0)
        rig->log->spare_pin_faults++;
    if (level(rig, 10) != 0)
        mcp3202_deselect(&rig->converters);
    uart_follow_direction(&rig->uart, level(rig, 14) == 1);
}

static void note_stack(struct rig *rig)
{
    int lowest = RAM_START + (int)rig->wiring->static_ram;
    while (lowest < RAM_END && rig->avr->data[lowest] == STACK_PAINT)
        lowest++;
    rig->log->stack = fmax(rig->log->stack, RAM_END - lowest);
}

/* The chip has just been reset. Its bootloader is only a delay, with all pins floating. */
static void hold_in_reset(struct rig *rig, double time, double delay)
{
    rig->epoch = time - (double)rig->avr->cycle / CPU_HZ;
    rig->boots_at = time + delay;
    uart_reset(&rig->uart);
    rig->log->resets++;
    memset(rig->avr->data + RAM_START, STACK_PAINT, RAM_END - RAM_START);
    follow_pins(rig);
}

/* simavr's own SPI takes 100 µs a byte, whatever the clock. */
static avr_cycle_count_t end_transfer(avr_t *avr, avr_cycle_count_t when, void *rig)
{
    (void)when, (void)rig;
    avr->data[SPSR] |= SPI_DONE;
    return 0;
}

static void write_spi(avr_t *avr, avr_io_addr_t address, uint8_t byte, void *context)
{
    static const int DIVIDERS[] = {4, 16, 64, 128};
    struct rig *rig = context;
    (void)address;
    if ((avr->data[SPCR] & ~3) != SPI_MODE_0_MASTER || level(rig, 11) < 0 || level(rig, 13) < 0)
        return;
    int divider = DIVIDERS[avr->data[SPCR] & 3] >> (avr->data[SPSR] & 1);
    double bit_time = (double)divider / CPU_HZ;
    rig->log->fastest_spi = fmax(rig->log->fastest_spi, 1 / bit_time);
    rig->spi_received =
        level(rig, 10) == 0 ? mcp3202_transfer(&rig->converters, byte, now(rig), bit_time) : 0xFF;
    avr_cycle_timer_register(avr, 8 * divider + 1, end_transfer, rig);

    if ((byte & 0xC0) == 0x80) {
        if (rig->circuit.is_driven[MAIN])
            rig->log->longest_sampling_interval =
                fmax(rig->log->longest_sampling_interval, now(rig) - rig->voltage_read_at);
        rig->voltage_read_at = now(rig);
    }
}

static uint8_t read_spi(avr_t *avr, avr_io_addr_t address, void *context)
{
    const struct rig *rig = context;
    (void)address;
    avr->data[SPSR] &= ~SPI_DONE;
    return rig->spi_received;
}

static uint8_t read_own_converter(avr_t *avr, avr_io_addr_t address, void *context)
{
    struct rig *rig = context;
    if (address == ADCH)
        return rig->bandgap >> 8;
    rig->bandgap = avr->data[ADMUX] == BANDGAP_AGAINST_SUPPLY ? bandgap_count(&rig->converters) : 0;
    return rig->bandgap & 0xFF;
}

static void skip_sleep(avr_t *avr, avr_cycle_count_t cycles)
{
    (void)avr, (void)cycles;
}

static avr_cycle_count_t wake(avr_t *avr, avr_cycle_count_t when, void *rig)
{
    (void)avr, (void)when, (void)rig;
    return 0;
}

static void take_over_registers(struct rig *rig)
{
    avr_t *avr = rig->avr;
    avr->io[AVR_DATA_TO_IO(SPDR)].w.c = write_spi;
    avr->io[AVR_DATA_TO_IO(SPDR)].w.param = rig;
    avr->io[AVR_DATA_TO_IO(SPDR)].r.c = read_spi;
    avr->io[AVR_DATA_TO_IO(SPDR)].r.param = rig;
    for (int address = ADCL; address <= ADCH; address++) {
        avr->io[AVR_DATA_TO_IO(address)].r.c = read_own_converter;
        avr->io[AVR_DATA_TO_IO(address)].r.param = rig;
    }
    avr->sleep = skip_sleep;
}

struct rig *rig_make(const char *hex_file, const struct wiring *wiring, struct parts *parts,
                     struct analog *analog, struct log *log, struct chip_log *chip_log,
                     struct line *line, int seed)
{
    static uint8_t endless_loop[] = {0xFF, 0xCF};
    uint32_t size, start;
    uint8_t *image = read_ihex_file(hex_file, &size, &start);
    if (!image)
        return NULL;
    struct rig *rig = calloc(1, sizeof *rig);
    rig->wiring = wiring;
    rig->log = chip_log;
    rig->circuit = (struct circuit){.parts = parts, .log = log};
    rig->converters =
        (struct converters){analog, &rig->circuit, .random = {0x330E, seed, seed >> 16}};
    rig->avr = avr_make_mcu_by_name("atmega328p");
    avr_init(rig->avr);
    rig->avr->frequency = CPU_HZ;
    rig->avr->avcc = rig->avr->vcc = 5000;
    rig->avr->log = LOG_NONE;
    avr_loadcode(rig->avr, image, size, start);
    avr_loadcode(rig->avr, endless_loop, sizeof endless_loop, ENDLESS_LOOP_AT);
    free(image);
    take_over_registers(rig);
    uart_attach(&rig->uart, rig->avr, line);
    hold_in_reset(rig, 0, RESET_DELAY);
    return rig;
}

void rig_free(struct rig *rig)
{
    avr_terminate(rig->avr);
    free(rig->avr);
    free(rig);
}

uint8_t *rig_eeprom(struct rig *rig)
{
    avr_eeprom_desc_t whole = {.size = EEPROM_SIZE};
    avr_ioctl(rig->avr, AVR_IOCTL_EEPROM_GET, &whole);
    return whole.ee;
}

/* Until `end`, or until the chip has been reset. */
static void execute(struct rig *rig, double end)
{
    avr_t *avr = rig->avr;
    avr_cycle_count_t cycles = (avr_cycle_count_t)((end - now(rig)) * CPU_HZ) + 1;
    avr_cycle_count_t last = avr->cycle + cycles;
    avr_cycle_timer_register(avr, cycles, wake, rig);
    avr_ioport_external_t jumper = {.name = 'C', .mask = rig->wiring->has_jumper ? 2 : 0};
    avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('C'), &jumper);
    while (avr->cycle < last) {
        avr_cycle_count_t before = avr->cycle;
        if (avr_run(avr) >= cpu_Done)
            abort();
        if (avr->pc == 0) {
            hold_in_reset(rig, rig->epoch + (double)before / CPU_HZ, RESET_DELAY);
            return;
        }
        if (memcmp(rig->pins, avr->data + DDRB, sizeof rig->pins))
            follow_pins(rig);
    }
    note_stack(rig);
}

void rig_run(struct rig *rig, double seconds)
{
    double end = now(rig) + seconds;
    while (now(rig) < end - 1e-9) {
        if (now(rig) < rig->boots_at - 1e-9)
            rig->epoch += fmin(rig->boots_at, end) - now(rig);
        else
            execute(rig, end);
    }
    circuit_advance(&rig->circuit, now(rig));
    rig->log->time = now(rig);
}

void rig_reset(struct rig *rig, double bootloader_time)
{
    double time = now(rig);
    avr_reset(rig->avr);
    hold_in_reset(rig, time, RESET_DELAY + bootloader_time);
}

void rig_hang(struct rig *rig, bool with_interrupts)
{
    rig->avr->pc = ENDLESS_LOOP_AT;
    rig->avr->state = cpu_Running;
    rig->avr->sreg[S_I] = with_interrupts;
    if (!with_interrupts)
        rig->avr->interrupt_state = 0;
}

/* With `is_damaged`, as at another baud rate or parity, each byte has a framing error. */
void rig_send(struct rig *rig, const uint8_t *bytes, int size, double byte_time, bool is_damaged)
{
    for (int k = 0; k < size; k++) {
        rig_run(rig, byte_time);
        uart_deliver(&rig->uart, bytes[k], is_damaged);
    }
}

int rig_receive(struct rig *rig, uint8_t *bytes)
{
    return uart_collect(&rig->uart, bytes);
}
