/* An IV Swinger 2 board as a Modbus tracer: one loop, which never waits for the host. */
#include "board.h"
#include "protocol/modbus.h"
#include "protocol/settings.h"
#include "sweep/calibration.h"
#include "sweep/sweep.h"

int main(void)
{
    board_init();
    calibration_load();
    board_init_switches(calibration.main_is_active_high);
    board_init_converter();
    settings_load();
    modbus_init();

    uint16_t counted_ticks = board_ticks();
    for (;;) {
        /* The watchdog is fed with the sweep's time limits, so it bites if those stop counting. */
        while ((uint16_t)(board_ticks() - counted_ticks) >= BOARD_TICKS_PER_MS) {
            counted_ticks += BOARD_TICKS_PER_MS;
            sweep_count_millisecond();
            board_feed_watchdog();
        }
        if (sweep_is_sampling()) {
            sweep_take(board_sample());
            if (!board_sample_is_due())
                modbus_poll();
        } else {
            modbus_poll();
            board_sleep();
        }
    }
}
