/* The device side of Modbus RTU, a byte at a time, so that it can go on between two samples. */
#ifndef PROTOCOL_MODBUS_H
#define PROTOCOL_MODBUS_H

/* Opens the line with the current settings. */
void modbus_init(void);
/* Receives or sends at most one byte, or serves a request that has ended. */
void modbus_poll(void);

#endif
