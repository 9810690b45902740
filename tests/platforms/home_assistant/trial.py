"""The real daemon, mosquitto and Home Assistant together. Run it by `make test-home-assistant`."""

import json
import re
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from support.mosquitto import Mosquitto
from support.processes import running, wait_for
from support.stations import query
from support.trials import busy_station, daemon

PATIENCE = 300
# Any error, and a warning from the parts that read our messages.
COMPLAINT = re.compile(
    r"^(?:ERROR|WARNING:homeassistant\.(?:components\.(?!network)|helpers\.template)).*", re.M
)
UNITS = {
    "maximum_power": ("p_mp", "W"),
    "open_circuit_voltage": ("v_oc", "V"),
    "short_circuit_current": ("i_sc", "A"),
    "series_resistance": ("resistance_series", "Ω"),
}
STATION_FLAGS = [f"binary_sensor.roof_{k}_alarm" for k in ("tracer", "sensor", "storage", "clock")]


class HomeAssistant:
    def __init__(self, process):
        self._process = process

    def entities(self, press=""):
        print(press, file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def states(self, part=""):
        return {id: entity["state"] for id, entity in self.entities().items() if part in id}

    def expect(self, claim, condition):
        try:
            wait_for(condition, PATIENCE)
        except AssertionError:
            sys.exit(f"FAILED: {claim}\n{json.dumps(self.states(), indent=1)}")
        print(f"ok: {claim}", flush=True)


@contextmanager
def home_assistant(root, port, log):
    with tempfile.TemporaryDirectory(dir=root / "tmp") as folder, log.open("a") as errors:
        shutil.copy(Path(__file__).with_name("core.py"), folder)
        inside = Path("/tmp", Path(folder).name)
        python = ["chroot", root, "/opt/home-assistant/bin/python", inside / "core.py"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": errors}
        with running(*python, inside, port, **pipes) as process:
            yield HomeAssistant(process)


def sweeps(config, module):
    return query(config, "SELECT * FROM sweeps WHERE module = ? ORDER BY id", [module])


def shows_last_sweep(home, config, module):
    entities, stored = home.entities(), sweeps(config, module)
    shown = {name: entities.get(f"sensor.roof_{module}_{name}") for name in UNITS}
    return stored and all(
        shown[name]
        and shown[name]["unit_of_measurement"] == unit
        and shown[name]["state"] not in ("unknown", "unavailable")
        and abs(float(shown[name]["state"]) - stored[-1][column]) < 1e-6
        for name, (column, unit) in UNITS.items()
    )


def with_both_modules(home, config):
    with daemon(config) as process:
        wait_for(config.with_name("roof.db.sock").exists, PATIENCE)
        home.expect("both modules appear", lambda: home.states("_p0_") and home.states("_p1_"))
        for module in ("p0", "p1"):
            home.entities(press=f"button.roof_{module}_sweep_now")
            home.expect(
                f"{module} shows its last stored sweep, in the right units",
                lambda module=module: shows_last_sweep(home, config, module),
            )
        home.expect(
            "every problem flag is off, the station's too",
            lambda: (
                set((flags := home.states("binary_sensor.")).values()) == {"off"}
                and flags.keys() > set(STATION_FLAGS)
            ),
        )
        process.kill()
    config.with_name("roof.db.sock").unlink()
    home.expect(
        "a kill makes all unavailable", lambda: {*home.states().values()} == {"unavailable"}
    )


def trial(root, folder, log):
    options = {"modules": 2, "interval": 86400, "mqtt": "home_assistant = true\ncommands = true"}
    with Mosquitto(folder / "b") as broker, busy_station(folder, broker.port, **options) as config:
        with home_assistant(root, broker.port, log) as home:
            home.entities()
            with_both_modules(home, config)
            before = home.states().keys()
            remaining = {id for id in before if "_p1_" not in id}
            config.write_text(config.read_text().partition('[[module]]\nid = "p1"')[0])
            with daemon(config):
                home.expect(
                    f"removing p1 leaves {len(remaining)} of {len(before)} entities, all available",
                    lambda: (
                        (s := home.states()).keys() == remaining and "unavailable" not in s.values()
                    ),
                )
                home.expect("p0 is still right", lambda: shows_last_sweep(home, config, "p0"))
                count = len(sweeps(config, "p0"))
                home.entities(press="button.roof_p0_sweep_now")
                home.expect("its button takes a sweep", lambda: len(sweeps(config, "p0")) > count)
        with home_assistant(root, broker.port, log) as home:
            home.expect(
                "a new Home Assistant finds the same", lambda: {*home.states()} == remaining
            )
    if complaints := COMPLAINT.findall(log.read_text()):
        sys.exit("FAILED: Home Assistant complains\n" + "\n".join(complaints))
    print("ok: Home Assistant logs no complaint")


if __name__ == "__main__":
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("This needs a network of its own. Run: make test-home-assistant")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    root = Path(sys.argv[1]).resolve()
    log = root.with_suffix(".log")
    log.write_text("")
    print(f"Home Assistant's log is {log}.")
    with tempfile.TemporaryDirectory() as scratch:
        trial(root, Path(scratch), log)
