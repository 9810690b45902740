/* There is no time between two readings to move the samples together. Instead, sample k lies in
 * slot k × 2^doublings mod SLOTS. As SLOTS is odd, a doubling leaves each even sample where it is,
 * and the new samples fall into the slots of the odd ones, in order. Each odd sample is merged into
 * its even neighbour just before its slot is needed.
 */
#include "recording.h"

#include "calibration.h"

#define SLOTS 383U

_Static_assert(SLOTS % 2 == 1, "see above");

static struct pair slots[SLOTS];
static struct pair previous;

static struct {
    uint32_t voltage_sum;
    uint32_t current_sum;
    uint16_t readings;
} open_sample;

static struct {
    uint16_t count;
    uint16_t next_slot;
    uint16_t stride;
    uint8_t doublings;
    uint16_t readings_per_sample;
    bool has_ended;
} layout;

/* The pairs of samples from before the last doubling that have yet to become one. */
static struct {
    uint16_t left;
    uint16_t slot;
    uint16_t stride;
} unmerged;

static uint16_t slot_after(uint16_t slot, uint16_t stride)
{
    slot += stride;
    return slot < SLOTS ? slot : slot - SLOTS;
}

static void empty_open_sample(void)
{
    open_sample.voltage_sum = open_sample.current_sum = 0;
    open_sample.readings = 0;
}

void recording_start(struct pair reading)
{
    previous = reading;
    empty_open_sample();
    layout.count = layout.next_slot = layout.doublings = 0;
    layout.stride = layout.readings_per_sample = 1;
    layout.has_ended = false;
    unmerged.left = 0;
}

static void merge_one_pair(void)
{
    uint16_t odd_slot = slot_after(unmerged.slot, unmerged.stride);
    struct pair *even = &slots[unmerged.slot];
    even->voltage = (even->voltage + slots[odd_slot].voltage) / 2;
    even->current = (even->current + slots[odd_slot].current) / 2;
    unmerged.slot = slot_after(odd_slot, unmerged.stride);
    unmerged.left--;
}

/* The open sample stays open, as the first half of a longer one. */
static void double_period(void)
{
    layout.count /= 2;
    unmerged.left = layout.count;
    unmerged.slot = 0;
    unmerged.stride = layout.stride;
    layout.stride = slot_after(layout.stride, layout.stride);
    layout.doublings++;
    layout.readings_per_sample *= 2;
}

static void close_sample(void)
{
    if (unmerged.left)
        merge_one_pair();
    slots[layout.next_slot].voltage = open_sample.voltage_sum >> layout.doublings;
    slots[layout.next_slot].current = open_sample.current_sum >> layout.doublings;
    layout.next_slot = slot_after(layout.next_slot, layout.stride);
    layout.count++;
    empty_open_sample();
}

void recording_add(struct pair reading, bool may_double)
{
    if (layout.has_ended)
        return;
    /* The voltage at the instant of the previous current, which was read between two voltages. */
    uint16_t sixteenths =
        (16 - BOARD_SKEW_SIXTEENTHS) * previous.voltage + BOARD_SKEW_SIXTEENTHS * reading.voltage;
    open_sample.voltage_sum += sixteenths / (16 / SAMPLE_STEPS);
    open_sample.current_sum += SAMPLE_STEPS * previous.current;
    previous = reading;
    if (++open_sample.readings < layout.readings_per_sample)
        return;
    if (layout.count < SLOTS - 1)
        close_sample();
    else if (may_double)
        double_period();
    else
        layout.has_ended = true;
}

bool recording_has_ended(void)
{
    return layout.has_ended;
}

uint16_t recording_finish(void)
{
    if (layout.count == 0)
        recording_add(previous, false);
    while (unmerged.left)
        merge_one_pair();
    return layout.count;
}

uint32_t recording_period_ns(void)
{
    return 1000UL * BOARD_SAMPLE_PERIOD_US * layout.readings_per_sample;
}

struct pair recording_sample(uint16_t index)
{
    return slots[(uint32_t)index * layout.stride % SLOTS];
}
