#include "rest.h"

/* At 80 V, 1000 µF hold 3.2 J for the 5 W bleed resistor. It is also 13 time constants at 47 Ω. */
#define MS_PER_1000_MICROFARADS 640UL
#define STOCK_MS 1280U

static uint16_t set_microfarads, found_microfarads, set_ms;
static uint16_t needed_ms, rested_ms;

static uint16_t greater(uint16_t first, uint16_t second)
{
    return first > second ? first : second;
}

static void update(void)
{
    uint16_t microfarads = greater(set_microfarads, rest_found_microfarads());
    needed_ms = greater(microfarads * MS_PER_1000_MICROFARADS / 1000, greater(set_ms, STOCK_MS));
}

void rest_configure(uint16_t microfarads, uint16_t least_ms)
{
    set_microfarads = microfarads;
    set_ms = least_ms;
    update();
}

void rest_note_found(uint16_t microfarads)
{
    found_microfarads = microfarads;
    update();
}

/* Half as much again is beyond the capacitors' tolerance, and still leaves 9 time constants. */
uint16_t rest_found_microfarads(void)
{
    return found_microfarads / 3 > set_microfarads / 2 ? found_microfarads : 0;
}

uint16_t rest_milliseconds(void)
{
    return needed_ms;
}

void rest_start(void)
{
    rested_ms = 0;
}

void rest_count_millisecond(void)
{
    if (rested_ms < UINT16_MAX)
        rested_ms++;
}

/* The first millisecond counted may be only part of one, and so may the last. */
bool rest_is_over(void)
{
    return rested_ms > needed_ms + 1;
}
