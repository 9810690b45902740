"""Damaging a station's database, and seeing what the station makes of it."""

import logging
import random
import shutil
import sqlite3
from contextlib import closing, contextmanager, suppress

from click.testing import CliRunner

from pvsweep.daemon.cli import main
from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.errors import InputError
from pvsweep.daemon.timestamps import DAY

from .commands import invoke
from .processes import free_port
from .stations import START, bench, column, query, write_config

PAGE = 4096
COMMANDS = (
    ("status",),
    ("status", "--json"),
    ("alarms", "--all"),
    ("history",),
    ("history", "--json"),
    ("history", "--daily", "--csv"),
    ("baseline",),
    ("export", "--module", "east"),
)
# As SQL: each type and encoding that a column may not expect, and the extremes of each.
STRANGE_VALUES = (
    "x'00ff'",
    "CAST(x'7bff0a' AS TEXT)",
    "'[{}]'",
    "''",
    "9e999",
    "1e-300",
    "-1",
    "9223372036854775807",
    "NULL",
)
_MORNING = START + 3.4 * DAY


def build_station(folder):
    """A stopped station with a row in each table that keeps any. Its broker has never answered."""
    mqtt = {"port": free_port(), "mqtt": "publish_curves = true"}
    config = write_config(folder, **mqtt, rest="[alarms]\nbaseline_days = 3\n")
    with bench(config, SimulatedClock(START)) as station:
        station.live_through(range(3))
        station.idle(DAY / 2)
        station.station._problems.report("tracer", "silent:t1", "It does not answer.")
    restart = ("--restart", "--since", "2026-03-01", "--note", "new")
    invoke("baseline", "-c", config, "--module", "east", *restart)
    invoke("alarms", "-c", config, "--ack", 1, "--note", "seen")
    with closing(sqlite3.connect(folder / "roof.db")) as db, db:
        db.execute("INSERT INTO relays VALUES ('t1', 18)")
    return config


def copy_station(config, folder):
    shutil.rmtree(folder, ignore_errors=True)
    return shutil.copytree(config.parent, folder) / config.name


def later():
    """A clock in the same boot, the morning after `build_station`."""
    clock = SimulatedClock(START)
    clock.sleep(_MORNING - START)
    return clock


def flip(config, offset, bit=0):
    path = config.with_name("roof.db")
    content = bytearray(path.read_bytes())
    content[offset] ^= 1 << bit
    path.write_bytes(content)


def columns(config):
    """(table, column), of every table that has a row."""
    sql = """SELECT tables.name AS t, info.name AS c
             FROM sqlite_master AS tables, pragma_table_info(tables.name) AS info
             WHERE tables.type = 'table'"""
    pairs = [(row["t"], row["c"]) for row in query(config, sql)]
    return [pair for pair in pairs if query(config, f"SELECT 1 FROM {pair[0]}")]


def overwrite(config, table, name, value, age=0):
    """Set one value of the newest row, or of an older one, unless the table forbids it."""
    row = f"SELECT rowid FROM {table} ORDER BY rowid DESC LIMIT 1 OFFSET {age}"
    path = config.with_name("roof.db")
    with closing(sqlite3.connect(path)) as db, suppress(sqlite3.IntegrityError), db:
        db.execute(f"UPDATE {table} SET {name} = {value} WHERE rowid = ({row})")


def seeded_flips(config, count, seed=0):
    """(offset, bit), page by page through the whole file. Long runs of zeros are unused space."""
    content = config.with_name("roof.db").read_bytes()
    rng = random.Random(seed)
    pages = [
        [at for at in range(start, start + PAGE) if any(content[max(0, at - 8) : at + 8])]
        for start in range(0, len(content), PAGE)
    ]
    pages = [page for page in pages if page]
    rng.shuffle(pages)
    return [(rng.choice(pages[n % len(pages)]), rng.randrange(8)) for n in range(count)]


def run_commands(config, commands=COMMANDS, may_fail=False):
    """None may crash. A corrupt file may be refused, in words."""
    for command in commands:
        done = CliRunner().invoke(main, [*command, "-c", str(config)], catch_exceptions=False)
        refused = may_fail and done.stderr.startswith("Error: ")
        assert done.exit_code == 0 or refused, (command, done.output)
        assert done.stderr.replace("\n", "").isprintable()


@contextmanager
def _clean_log():
    """No traceback and no binary."""
    records = []
    handler = logging.Handler()
    handler.emit = records.append
    logging.getLogger("pvsweep").addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger("pvsweep").removeHandler(handler)
    for record in records:
        assert not record.exc_info, logging.Formatter().format(record)
        assert record.getMessage().isprintable()


def survive(config, commands=COMMANDS):
    """Commands, two sweeps, the end of a day, and the commands again. Returns what it took."""
    times = []
    with _clean_log():
        run_commands(config, commands, may_fail=True)
        try:
            with bench(config, later()) as station:
                for pause in (61, DAY):
                    station.sweep()
                    times.append(station.clock.time())
                    station.idle(pause)
        except InputError:
            return "taken for a newer format"
        run_commands(config, commands)
    sql = """SELECT id FROM sweeps JOIN raw_sweeps USING (id)
             WHERE quality = 'good' AND time IN (?, ?)"""
    assert len(query(config, sql, times)) == 2
    if any(config.parent.glob("*.corrupt-*")):
        return "file replaced"
    is_raised = column(config, "SELECT id FROM alarms WHERE kind = 'storage'")
    return "row mended" if is_raised else "not noticed"
