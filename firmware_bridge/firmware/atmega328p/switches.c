/* The switches' pins. Both kinds of short are driven, since a board has at most one. */
#include <avr/io.h>

#include "board.h"

#define MAIN _BV(PD2)      /* D2 */
#define CELL_MAIN _BV(PD4) /* D4; cell variants only, like D5 and D8, and kept at rest */
#define CELL_D5 _BV(PD5)
#define BLEED _BV(PD6)     /* D6 */
#define SSR_SHORT _BV(PD7) /* D7, active low */
#define CELL_D8 _BV(PB0)
#define FET_SHORT _BV(PB1) /* D9 */
#define PORT_D_PINS (MAIN | CELL_MAIN | CELL_D5 | BLEED | SSR_SHORT)

static uint8_t port_d_when_off;

void board_init_switches(bool main_is_active_high)
{
    port_d_when_off = main_is_active_high ? SSR_SHORT : SSR_SHORT | MAIN | CELL_MAIN;
    /* The levels come first: a pin that became an output while low would close the main switch. */
    board_set_switches(SWITCHES_OFF);
    PORTB &= ~CELL_D8;
    DDRD |= PORT_D_PINS;
    DDRB |= FET_SHORT | CELL_D8;
}

void board_set_switches(enum switches switches)
{
    bool is_shorted = switches == SWITCHES_SHORT || switches == SWITCHES_SHORT_AND_MAIN;
    uint8_t on = is_shorted ? SSR_SHORT : 0;
    if (switches == SWITCHES_BLEED)
        on = BLEED;
    else if (switches == SWITCHES_MAIN || switches == SWITCHES_SHORT_AND_MAIN)
        on |= MAIN;

    PORTD = (PORTD & ~PORT_D_PINS) | (port_d_when_off ^ on);
    if (is_shorted)
        PORTB |= FET_SHORT;
    else
        PORTB &= ~FET_SHORT;
}
