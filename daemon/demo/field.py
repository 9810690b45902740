"""Five simulated modules on three tracers, and the season that is fast-forwarded through them."""

import json
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

from ...simulator.devices.stock import serve_iv_swinger, serve_modbus_tcp
from ...simulator.physics.faults import Corrosion, CrackedCell, LooseContact, PoleShadow
from ...simulator.physics.weather import CLIMATES
from ...simulator.scenario import Scenario
from ...simulator.scene import Scene
from ..acquisition.rig import Rig
from ..clock import SimulatedClock
from ..config.schema import Config
from ..service.station import Station
from ..timestamps import DAY, to_seconds
from .broker import HOST

START = to_seconds("2026-04-01")
DAYS = 56
HEADER = "# Written by `pvsweep demo`. Its tracers and its broker ran only while the demo did."

_HOURS = (8.75, 9.75, 10.75, 11.75, 12.75, 13.75, 14.75)
_CATCH_UP_TIME = 20.0
_scenario = partial(Scenario, climate=CLIMATES["hot"], start=START)
SCENARIOS = {
    "healthy": _scenario(),
    "corroding": _scenario(faults=(Corrosion(day=25, percent_per_year=300),)),
    "cracked": _scenario(faults=(CrackedCell(day=42, percent=20),)),
    "shaded": _scenario(faults=(PoleShadow(day=20, hour=9, hours=1),)),
    "loose": _scenario(faults=(LooseContact(day=45),)),
}
_ON_SERIAL = ("healthy", "corroding")
_ON_MODBUS = ("cracked", "shaded", "loose")


@contextmanager
def simulated_hardware(clock: SimulatedClock) -> Iterator[str]:
    """Serve the tracers, and yield the TOML sections that configure them and their modules."""

    def source(module: str) -> Callable[[], Scene]:
        return lambda: SCENARIOS[module].scene(clock.time())

    with ExitStack() as stack:
        links = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pvsweep-")))
        sections = []
        for seed, module in enumerate(_ON_SERIAL):
            link, id = links / module, f"serial-{seed + 1}"
            stack.enter_context(serve_iv_swinger(link, source(module), seed=seed))
            sections.append(_section("tracer", id=id, driver="iv-swinger-2", port=str(link)))
            sections.append(_module(module, id, 0))
        port = stack.enter_context(serve_modbus_tcp([source(m) for m in _ON_MODBUS])).port
        sections.append(_section("tracer", id="modbus", driver="modbus-tcp", host=HOST, port=port))
        sections += [_module(id, "modbus", channel) for channel, id in enumerate(_ON_MODBUS)]
        yield "\n".join(sections)


def configuration(broker_port: int, hardware: str) -> str:
    return (
        f'{HEADER}\n\n[station]\nid = "demo"\ndatabase = "demo.db"\n\n'
        f'[mqtt]\nhost = "{HOST}"\nport = {broker_port}\n'
        f"backlog_rate = 100000 # a season's results go out in seconds\n\n{hardware}"
    )


def fast_forward(config: Config, clock: SimulatedClock) -> Iterator[None]:
    """Run the real drivers and the real station through the season, yielding after each day."""
    station = Station(config, clock, request_sweep=lambda _module, _token: None)
    station.start()
    try:
        with closing(Rig(config, clock)) as rig:
            for day in range(DAYS):
                for hour in _HOURS:
                    clock.sleep(START + day * DAY + hour * 3600 - clock.time())
                    for module in SCENARIOS:
                        station.post(rig.measure(module))
                        station.turn(0)
                yield
        clock.sleep(DAY / 2)
        deadline = time.monotonic() + _CATCH_UP_TIME
        station.turn(0)
        while time.monotonic() < deadline and not station.is_up_to_date():
            station.turn(0.05)
    finally:
        station.stop()


def _module(id: str, tracer: str, channel: int) -> str:
    datasheet = vars(SCENARIOS[id].datasheet())
    known = {
        key: round(value, 4) for key, value in datasheet.items() if isinstance(value, int | float)
    }
    return _section("module", id=id, tracer=tracer, channel=channel, **known)


def _section(name: str, **keys: object) -> str:
    return f"[[{name}]]\n" + "".join(f"{k} = {json.dumps(value)}\n" for k, value in keys.items())
