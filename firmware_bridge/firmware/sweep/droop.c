#include "droop.h"

#define READINGS 256U
#define SETTLED_RISE (READINGS / 2) /* half a count, from one sum to the next */
/* More change than this is the light's, and not the supply's. */
#define LEAST_LOADED_REFERENCE 0.95F
#define MOST_LOADED_REFERENCE 1.01F

static uint32_t sum, loaded_sum;
static uint16_t readings;
static float loaded_reference = 1;

void droop_start(void)
{
    sum = loaded_sum = readings = 0;
}

/* Behind a large series resistance the capacitors are still filling, which would pass for droop. */
bool droop_add_loaded(uint16_t voltage)
{
    sum += voltage;
    if (++readings < READINGS)
        return false;
    bool has_settled = sum <= loaded_sum + SETTLED_RISE;
    loaded_sum = sum;
    sum = readings = 0;
    return has_settled;
}

bool droop_add_released(uint16_t voltage)
{
    sum += voltage;
    if (++readings < READINGS)
        return false;
    float ratio = (float)sum / loaded_sum;
    if (ratio >= LEAST_LOADED_REFERENCE && ratio <= MOST_LOADED_REFERENCE)
        loaded_reference = ratio;
    return true;
}

float droop_loaded_reference(void)
{
    return loaded_reference;
}
