import os

# Set before numpy loads: its worker threads only fight the other test processes for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = ["support.fixtures"]
collect_ignore = ["firmware"]  # needs the AVR tools, and has `make test-firmware`
