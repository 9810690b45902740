#include "droop.h"

#include <stdlib.h>

#include "open_circuit.h"

#define READINGS OPEN_CIRCUIT_READINGS
#define STEADY_LIGHT_CHANGE (2L * READINGS) /* two counts, in a sum of readings */

/* A coil's 80 mA take 4 % off a supply behind 2.5 Ω, which is a very poor USB cable. The LED of an
 * SSR or of a gate driver draws about an eighth of that, and the bleed switch's LED goes off. */
#define MOST_COIL_DROOP 0.04F
#define MOST_LED_DROOP 0.005F

static uint32_t sum, loaded_sum;
static uint16_t readings, loaded_readings;
static float loaded_reference = 1;

/* A slow charge also settles slowly, so its voltage is watched over about a tenth of its length. */
void droop_start(uint16_t charge_readings)
{
    sum = loaded_sum = readings = 0;
    loaded_readings = READINGS + charge_readings / 8 / 256 * READINGS;
}

/* Behind a large series resistance the capacitors are still filling, which would pass for droop. */
bool droop_add_loaded(uint16_t voltage)
{
    sum += voltage;
    if (++readings < loaded_readings)
        return false;
    bool has_settled = labs((int32_t)(sum - loaded_sum)) <= loaded_readings / 2; /* half a count */
    loaded_sum = sum;
    sum = readings = 0;
    return has_settled;
}

/* A shadow lowers Voc just as the end of a droop does, but leaves it lower than it began. */
static bool is_same_light(void)
{
    int32_t before = open_circuit_voltage_sum();
    /* A tenth of any hum stays in each of the two sums. */
    int32_t hum = (int32_t)open_circuit_highest_voltage() * READINGS - before;
    return labs((int32_t)sum - before) <= STEADY_LIGHT_CHANGE + hum / 4;
}

bool droop_add_released(uint16_t voltage, bool may_have_coil)
{
    sum += voltage;
    if (++readings < READINGS)
        return false;
    float droop = 1 - (float)sum / READINGS * loaded_readings / loaded_sum;
    if (is_same_light() && droop >= -MOST_LED_DROOP &&
        droop <= (may_have_coil ? MOST_COIL_DROOP : MOST_LED_DROOP))
        loaded_reference = 1 - droop;
    return true;
}

float droop_loaded_reference(void)
{
    return loaded_reference;
}
