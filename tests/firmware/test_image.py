"""The image's size, its stack, and flashing it."""

import subprocess

from pvsweep.simulator.devices.serving import PtyServer
from support import needs

from .rig.board import IMAGE, VARIANTS, Board, image_sizes
from .rig.bootloader import Bootloader
from .rig.hosts import master_of
from .rig.master import BAUD, BUSY, STATUS, sweep_points
from .rig.module import Module

FLASH, BOOTLOADER, RAM = 32768, 512, 2048
STACK_MARGIN = 64  # bytes; an interrupt at the deepest point would take about 12 of them


def test_the_image_fits_and_the_stack_leaves_its_margin(note):
    flash, static_ram = image_sizes()
    stack = 0
    for variant in VARIANTS:
        board = Board(variant)
        master = master_of(board)
        master.write(BAUD, 1152)
        board.host_format = 115200, "N"
        for module in Module(), Module(30), Module(cells=140), Module(1900):
            board.connect(module)
            master.trigger()
            while (status := master.read(STATUS, 15))[0] == BUSY:
                board.run(0.002)
            if status[4]:
                sweep_points(master.read, status)
        stack = max(stack, int(board.chip.stack))
    note(f"bytes: flash {flash}, static RAM {static_ram}, stack {stack}")
    assert flash <= FLASH - BOOTLOADER
    assert 0 < stack <= RAM - static_ram - STACK_MARGIN


def test_make_flash_writes_the_image_and_nothing_else(tmp_path):
    needs.program("avrdude")
    image_sizes()
    binary = tmp_path / "image.bin"
    subprocess.run(["avr-objcopy", "-I", "ihex", "-O", "binary", IMAGE, binary], check=True)
    with PtyServer(bootloader := Bootloader(), tmp_path / "tty") as server:
        command = ["make", "flash", f"PORT={server.link}"]
        done = subprocess.run(command, cwd=needs.ROOT, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert bootloader.flash.startswith(binary.read_bytes())
    assert bootloader.other_writes == []
