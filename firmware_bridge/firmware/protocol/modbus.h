/* The device side of Modbus RTU, a byte at a time, so that it can go on between two samples. */
#ifndef PROTOCOL_MODBUS_H
#define PROTOCOL_MODBUS_H

void modbus_init(void);
void modbus_poll(void);

#endif
