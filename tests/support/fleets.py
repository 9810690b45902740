"""A fleet's configuration, made-up messages, and comparing its tables with the stations'."""

import json
import subprocess
import sys
from collections import Counter
from contextlib import closing, contextmanager
from datetime import UTC, date, datetime

from click.testing import CliRunner

from pvsweep.daemon.cli import main
from pvsweep.daemon.config.fleet import FleetSection
from pvsweep.daemon.fleet.writer import Writer

from .postgres import select, values
from .processes import PVSWEEP, running, wait_for
from .stations import query

TABLES = ("sweeps", "daily", "alarms")
NOON = "2026-05-04T12:00:00Z"


def write_fleet_config(folder, url, port=None, *, fleet="", mqtt="", name="fleet.toml"):
    text = f'[fleet]\ndatabase = "{url}"\n{fleet}\n'
    if port:
        text += f'[mqtt]\nhost = "127.0.0.1"\nport = {port}\n{mqtt}\n'
    (folder / name).write_text(text)
    return folder / name


@contextmanager
def collector(config, until="Collecting", prelude=None):
    """A running `pvsweep collect`. Its log is beside the configuration, and starts afresh.

    `prelude` is Python that runs first, to shorten its waits.
    """
    script = f"{prelude}\nfrom pvsweep.daemon.cli import main\nmain()"
    program = [sys.executable, "-c", script] if prelude else [PVSWEEP]
    path = config.with_suffix(".log")
    with (
        path.open("w") as log,
        running(
            *program, "collect", "-c", config, stderr=log, stdout=subprocess.DEVNULL
        ) as process,
    ):
        wait_for(lambda: until in path.read_text() or process.poll() is not None)
        assert process.poll() is None, path.read_text()
        yield process


def check(config):
    """The line of `status --check`."""
    return CliRunner().invoke(main, ["status", "--check", "-c", str(config)]).stdout


def until_check(config, words):
    return wait_for(lambda: words in (line := check(config)) and line, timeout=30)


def count(url, table="sweeps"):
    return values(url, f"SELECT count(*) FROM {table}")[0][0]


def store(url, *batches):
    """Write batches of (topic, payload) as the collector does, without a broker."""
    with closing(Writer(FleetSection(database=url))) as writer:
        for batch in batches:
            writer.write((topic, _bytes(payload)) for topic, payload in batch)


def _bytes(payload):
    if isinstance(payload, dict):
        payload = json.dumps(payload)
    return payload.encode() if isinstance(payload, str) else payload


def result(id, timestamp=NOON, station="roof", module="east", **keys):
    row = {"id": id, "module": module, "timestamp": timestamp, "quality": "good", "clock": "synced"}
    return f"pvsweep/{station}/{module}/sweep", row | {"i_sc": 9.0, "v_oc": 38.0} | keys


def alarm(id, kind="shunt", severity="warning", station="roof", module="east", **keys):
    row = {"id": id, "module": module, "kind": kind, "severity": severity, "raised_at": NOON}
    row |= {"cleared_at": None, "message": f"Inspect for {kind}.", "evidence": {}}
    return f"pvsweep/{station}/{module or '_station'}/alarm/{kind}", row | keys


def state(station="roof", module="east", timestamp=NOON, **keys):
    row = {"timestamp": timestamp, "alarms": [], "trends": {}}
    row["baseline"] = {"starts": "2025-01-01T00:00:00Z"}
    return f"pvsweep/{station}/{module}/state", row | keys


def summary(run="run", uptime=1, alarms=(), station="roof", **keys):
    """`alarms` are messages that `alarm` has made."""
    row = {"run": run, "uptime": uptime, "version": "0.3.0", "time": NOON, "card": "first"}
    row |= {"remote_control": False, "modules": ["east"], "clock": "synced", "backlog": 0}
    row |= {"free_bytes": 12_500_000_000, "lowest_id": None, "highest_id": None, "last_change": 0}
    row["alarms"] = [listed for _, listed in alarms]
    return f"pvsweep/{station}/_station/summary", row | keys


def day(date, station="roof", module="east", **keys):
    return f"pvsweep/{station}/{module}/daily", {"module": module, "date": date} | keys


def revised(message, revision=1, card="first", removed=False):
    """The same row, as a station tells of a change to it."""
    *place, leaf = message[0].split("/")[:4]
    leaf = {"sweep": "correction", "alarm": "episode"}.get(leaf, leaf)
    change = {"card": card, "revision": revision, "removed": removed, "row": message[1]}
    return "/".join([*place, leaf]), change


def station_rows(config, table, station):
    """A station's rows, in a form that can be counted."""
    rows = query(config, f"SELECT * FROM {table}")
    for row in rows:
        for name in {"step_details", "evidence"} & row.keys():
            row[name] = json.loads(row[name])
    return Counter(_frozen(row | {"station": station}) for row in rows)


def fleet_rows(url, table):
    """Without the collector's own columns. A column that the fleet lacks comes from `extra`."""
    rows = select(url, f"SELECT * FROM {table}")
    own = ("card", "revision", "extra")
    return Counter(
        _frozen({name: row[name] for name in row if name not in own} | (row["extra"] or {}))
        for row in rows
    )


def _frozen(row):
    return json.dumps({name: _plain(value) for name, value in row.items()}, sort_keys=True)


def _plain(value):
    """JSON in PostgreSQL keeps a number's value but not its spelling, such as -0.0 or 1e22."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, datetime):
        return f"{value.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    if isinstance(value, date):
        return str(value)
    return value + 0.0 if isinstance(value, int | float) else value


def differences(url, cards):
    """By table, the rows that only one side has. `cards` are (station, configuration)."""
    found = {}
    for table in TABLES:
        ours = sum((station_rows(config, table, id) for id, config in cards), Counter())
        theirs = fleet_rows(url, table)
        if ours != theirs:
            found[table] = {"missing": list(ours - theirs), "surplus": list(theirs - ours)}
    return found
