#include "supply.h"

#include "calibration.h"

#define READINGS 64U /* their sum just fits 16 bits */
#define NOMINAL_BANDGAP_100UV 11000U
#define LOWEST_REFERENCE 4.0F /* V; the board would not run outside these */
#define HIGHEST_REFERENCE 5.6F

static uint16_t sum, millivolts;
static uint8_t readings;

void supply_add(uint16_t bandgap_count)
{
    sum += bandgap_count;
    if (++readings < READINGS)
        return;
    uint32_t bandgap =
        calibration.bandgap_100uv ? calibration.bandgap_100uv : NOMINAL_BANDGAP_100UV;
    uint32_t measured = sum ? (bandgap * BOARD_BANDGAP_FULL_SCALE * READINGS / sum + 5) / 10 : 0;
    millivolts = measured <= UINT16_MAX ? measured : UINT16_MAX;
    sum = readings = 0;
}

uint16_t supply_millivolts(void)
{
    return millivolts;
}

float supply_reference(void)
{
    return calibration.bandgap_100uv ? millivolts / 1000.0F : NOMINAL_REFERENCE;
}

bool supply_is_plausible(void)
{
    return supply_reference() >= LOWEST_REFERENCE && supply_reference() <= HIGHEST_REFERENCE;
}
