"""Modbus RTU and TCP: the bus, register layouts and the tracer driver."""
