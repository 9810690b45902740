"""`pvsweep simulate`: a simulated tracer for the daemon, or any other program, to talk to."""

import math
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import click

from ....firmware_bridge.opet.codec import UNITS as OPET_UNITS
from ....simulator.devices import stock
from ....simulator.devices.iv_swinger import Board
from ....simulator.devices.line_faults import FaultInjector, LineFault
from ....simulator.devices.sensors import write_ds18b20
from ....simulator.devices.serving import LOOPBACK, PtyServer, TcpServer
from ....simulator.scenario import Scenario, parse_scenario
from ....simulator.scene import Scene
from ...config.toml_file import load_toml
from ...errors import Failure, InputError

_CHANNELS = 256
_PROBE_REFRESH = 5.0  # s


@click.command()
@click.option(
    "--driver",
    required=True,
    type=click.Choice(["iv-swinger-2", "modbus-rtu", "modbus-tcp", "opet"]),
    help="The protocol to speak.",
)
@click.option("--link", type=click.Path(path_type=Path), help="Where to link the serial port.")
@click.option("--port", type=click.IntRange(0, 65535), help="The loopback port; 0 picks one.")
@click.option(
    "--irradiance",
    type=click.FloatRange(0, 1500),
    metavar="W",
    help="Hold the light at this many W/m². Without it, the light follows the time of day.",
)
@click.option(
    "--scenario",
    "scenario_file",
    type=click.Path(path_type=Path),
    help="A TOML file with another module, its weather and its faults.",
)
@click.option(
    "--fault",
    "kinds",
    multiple=True,
    type=click.Choice([*(fault.value for fault in LineFault), "all"]),
    help="Damage some replies in this way. May be repeated.",
)
@click.option(
    "--fault-rate",
    type=click.FloatRange(0, 1),
    help="The share of replies to damage. Default: 0.1 with --fault.",
)
@click.option("--board-sensors", is_flag=True, help="Fit an IV Swinger 2 or OPET with sensors.")
@click.option(
    "--ds18b20",
    "probe",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep a 1-Wire probe's file up to date in this folder.",
)
def command(
    driver: str,
    link: Path | None,
    port: int | None,
    irradiance: float | None,
    scenario_file: Path | None,
    kinds: tuple[str, ...],
    fault_rate: float | None,
    board_sensors: bool,
    probe: Path | None,
) -> None:
    """Serve a simulated tracer with a 60-cell module, until it is stopped.

    A Modbus tracer is unit 1 and has 256 channels. Its bus also has three irradiance sensors:
    unit 2 is an imt-si-rs485, 3 a hukseflux-sr05 and 4 a kipp-zonen-smp. An OPET bus has a
    board for each of the units 0 to 31.

    \b
    Example:
      pvsweep simulate --driver iv-swinger-2 --link /tmp/tracer --irradiance 900
    """
    if board_sensors and driver.startswith("modbus"):
        raise InputError("--board-sensors is for iv-swinger-2 and opet. Modbus always has sensors.")
    scene = _scene_source(scenario_file, irradiance)
    server = _server(driver, link, port, scene, _faults(kinds, fault_rate), board_sensors)
    try:
        with suppress(KeyboardInterrupt), server:
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            place = f"{LOOPBACK}:{server.port}" if isinstance(server, TcpServer) else link
            _refresh_probe(probe, scene)
            click.echo(f"Simulating {driver} on {place}. Stop it with Ctrl-C.")
            while server.is_serving(_PROBE_REFRESH):
                _refresh_probe(probe, scene)
            raise Failure("the simulated device has failed.")
    except OSError as error:
        place = link or f"port {port}"
        raise InputError(f"cannot serve on {place} ({error.strerror}). Choose another.") from None


def _scene_source(file: Path | None, irradiance: float | None) -> Callable[[], Scene]:
    scenario = load_toml(file, parse_scenario) if file else Scenario()
    if irradiance is None:
        return lambda: scenario.scene(time.time())
    if math.isnan(irradiance):
        raise InputError("--irradiance needs a number of W/m², such as 900.")
    steady = scenario.steady_scene(irradiance)
    return lambda: steady


def _faults(kinds: tuple[str, ...], rate: float | None) -> FaultInjector:
    chosen = list(LineFault) if "all" in kinds or not kinds else [LineFault(kind) for kind in kinds]
    usual_rate = 0.1 if kinds else 0.0
    return FaultInjector(chosen, usual_rate if rate is None else rate, seed=time.time_ns())


def _server(
    driver: str,
    link: Path | None,
    port: int | None,
    scene: Callable[[], Scene],
    faults: FaultInjector,
    board_sensors: bool,
) -> PtyServer | TcpServer:
    scenes = [scene] * _CHANNELS
    if driver == "modbus-tcp":
        if port is None or link is not None:
            raise InputError("modbus-tcp takes --port and no --link, such as --port 5020.")
        return stock.serve_modbus_tcp(scenes, port, faults=faults, seed=None, real_time=True)
    if link is None or port is not None:
        raise InputError(f"{driver} takes --link and no --port, such as --link /tmp/tracer.")
    if driver == "modbus-rtu":
        return stock.serve_modbus_rtu(link, scenes, faults=faults, seed=None, real_time=True)
    if driver == "opet":
        boards = dict.fromkeys(OPET_UNITS, scene)
        return stock.serve_opet(
            link, boards, has_thermometer=board_sensors, faults=faults, seed=None, real_time=True
        )
    board = Board(has_sensors=board_sensors)
    return stock.serve_iv_swinger(
        link, scene, board=board, faults=faults, seed=None, real_time=True
    )


def _refresh_probe(folder: Path | None, scene: Callable[[], Scene]) -> None:
    if folder is None:
        return
    try:
        folder.mkdir(exist_ok=True)
        write_ds18b20(folder, scene().temperature)
    except OSError as error:
        raise InputError(f"cannot write in {folder} ({error.strerror}). Choose another.") from None
