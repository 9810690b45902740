"""The firmware's built image under simavr, on an emulated IV Swinger 2 board with a module."""
