/* What the files of this port share. */
#ifndef ATMEGA328P_CHIP_H
#define ATMEGA328P_CHIP_H

#include <stdbool.h>

#define CPU_HZ 16000000UL

/* Called with interrupts off, just before the chip would sleep. */
bool line_needs_attention(void);

#endif
