"""NREL's OPET: an electronic load and tracer for one module, with up to 32 on an RS-485 bus."""
