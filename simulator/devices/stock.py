"""Ready-made devices. Each function returns a context manager that serves one in a thread.

with serve_iv_swinger(link, scene), serve_modbus_tcp([east, west]) as gateway:
    ...  # the devices answer at `link` and on `gateway.port`
"""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ...firmware_bridge.iv_swinger.codec import BAUD
from ..scene import Scene
from . import sensors
from .iv_swinger import STOCK_BOARD, Board, SimulatedSwinger
from .line_faults import FaultInjector
from .modbus import Registers, RtuBus, TcpGateway
from .modbus_tracer import SimulatedTracer
from .opet import EFFECTIVE_BAUD, OpetBus, SimulatedOpet
from .serving import PtyServer, TcpServer

SceneSource = Callable[[], Scene]

_TRACER_UNIT = 1
# Every Modbus bus also has these, beside the module on channel 0: unit: (model, layout).
SENSOR_UNITS = {
    2: ("imt-si-rs485", sensors.imt_si_rs485),
    3: ("hukseflux-sr05", sensors.hukseflux_sr05),
    4: ("kipp-zonen-smp", sensors.kipp_zonen_smp),
}


def serve_iv_swinger(
    link: Path,
    scene: SceneSource,
    *,
    board: Board = STOCK_BOARD,
    faults: FaultInjector | None = None,
    seed: int | None = 0,
    real_time: bool = False,
) -> PtyServer:
    device = SimulatedSwinger(scene, board, np.random.default_rng(seed))
    return PtyServer(device, link, faults, BAUD if real_time else None)


def serve_modbus_rtu(
    link: Path,
    scenes: Sequence[SceneSource],
    *,
    faults: FaultInjector | None = None,
    seed: int | None = 0,
    real_time: bool = False,
) -> PtyServer:
    return PtyServer(RtuBus(_units(scenes, seed, real_time)), link, faults)


def serve_modbus_tcp(
    scenes: Sequence[SceneSource],
    port: int = 0,
    *,
    faults: FaultInjector | None = None,
    seed: int | None = 0,
    real_time: bool = False,
) -> TcpServer:
    return TcpServer(TcpGateway(_units(scenes, seed, real_time)), port, faults)


def serve_opet(
    link: Path,
    scenes: Mapping[int, SceneSource],
    *,
    has_thermometer: bool = False,
    faults: FaultInjector | None = None,
    seed: int | None = 0,
    real_time: bool = False,
) -> PtyServer:
    """A board for each of `scenes`, at the address that is its key."""
    rng = np.random.default_rng(seed)
    boards = {unit: SimulatedOpet(scene, rng, has_thermometer) for unit, scene in scenes.items()}
    bus = OpetBus(boards, time.sleep if real_time else None)
    return PtyServer(bus, link, faults, EFFECTIVE_BAUD if real_time else None)


def _units(
    scenes: Sequence[SceneSource], seed: int | None, real_time: bool
) -> dict[int, Registers]:
    tracer = SimulatedTracer(scenes, rng=np.random.default_rng(seed), real_time=real_time)
    units: dict[int, Registers] = {_TRACER_UNIT: tracer}
    for number, (_, layout) in SENSOR_UNITS.items():
        units[number] = sensors.SimulatedSensor(layout, scenes[0])
    return units
