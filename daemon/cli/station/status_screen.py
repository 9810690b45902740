"""A station's status as a screen of 80 columns, or of the terminal's width."""

import textwrap
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import click

from ... import trend_text
from ...config.schema import Config
from ...local_time import LocalTime
from ...records import Record
from ...timestamps import DAY, to_seconds
from ..output import counted, reading_width

# heading: (trend, how it is put)
_CHANGES = {
    "ΔP": ("p_mp", trend_text.change),
    "vs group": ("p_mp_against_group", trend_text.change),
    "ΔRs": ("resistance_series", trend_text.change),
    "Rs/year": ("resistance_series", trend_text.clear_rate),
    "Δn": ("ideality", trend_text.change),
}
_GAP = "  "


class _Row(NamedTuple):
    """`condition` is the health and the changes, or else how far the baseline has come."""

    module: str
    condition: str
    last_sweep: str
    notes: str


def print_screen(status: Record, config: Config) -> None:
    width = reading_width()
    click.echo(f"Station {status['station']}\n")
    for line in _table(_rows(status["modules"], config), width):
        click.echo(line.rstrip())
    if not all(module["trends"] for module in status["modules"]):
        click.echo("Changes show once a module's baseline has been learned.")
    click.echo()
    facts = list(_facts(status, config))
    indent = " " * min(max(len(label + _GAP) for label, _ in facts), width // 3)
    for label, text in facts:
        click.echo(_wrapped(f"{label}{_GAP}".ljust(len(indent)), text, indent, width))


def _rows(modules: Sequence[Record], config: Config) -> list[_Row]:
    """The headings, and then each module. A column that would be empty is left out."""
    needed, local = config.settings().baseline_days, config.station.local_time()
    conditions = ["health", *(module["health"] for module in modules)]
    for heading, (name, put) in _CHANGES.items():
        cells = [heading, *(put(trend_text.trend_of(module, name)) for module in modules)]
        if set(cells[1:]) != {trend_text.UNKNOWN}:
            left, right = max(map(len, conditions)), max(map(len, cells))
            pairs = zip(conditions, cells, strict=True)
            conditions = [f"{so_far:<{left}}{_GAP}{cell:>{right}}" for so_far, cell in pairs]
    rows = [_Row("module", conditions[0], "last sweep", "notes")]
    for module, condition in zip(modules, conditions[1:], strict=True):
        learning = f"learning {module['baseline_days']}/{needed} days"
        if module["baseline"] is None:
            health = module["health"]
            condition = learning if health == "learning" else f"{health}, {learning}"
        age = _age(module["timestamp"], local) if module["timestamp"] else "never"
        rows.append(_Row(module["module"], condition, age, ", ".join(_notes(module))))
    return rows


def _notes(module: Record) -> Iterator[str]:
    yield from module["alarms"]
    if module["p_mp"] is not None and not module["trends"]:
        yield f"{module['quality']} sweep of {module['p_mp']:.0f} W"
    elif module["quality"] not in (None, "good"):
        yield f"{module['quality']} sweep"


def _table(rows: Sequence[_Row], width: int) -> Iterator[str]:
    """An id that is too long gets a line above its row, and notes without room get one below."""
    condition = max(len(row.condition + _GAP) for row in rows)
    age = max(len(row.last_sweep + _GAP) for row in rows)
    room = width + len(_GAP) - condition - age
    module = max((len(r.module + _GAP) for r in rows if len(r.module + _GAP) <= room), default=2)
    for row in rows:
        fits = len(row.module + _GAP) <= module
        if not fits:
            yield row.module
        line = f"{row.module * fits:<{module}}{row.condition:<{condition}}{row.last_sweep:<{age}}"
        if all(len(line + word) <= width for word in row.notes.split()):
            yield _wrapped(line, row.notes, " " * len(line), width)
        else:
            yield line
            yield _wrapped(" " * module, row.notes, " " * module, width)
        if row is rows[0]:
            yield "─" * min(width, len(line) + max(len(row.notes) for row in rows))


def _facts(status: Record, config: Config) -> Iterator[tuple[str, str]]:
    yield "daemon", "running" if status["running"] else "not running"
    for tracer in status["tracers"]:
        condition = tracer["problem"] or ("no alarm" if status["running"] else "idle")
        count = f"{tracer['relay_operations']} relay operations"
        if "unreadable_count" in tracer:
            count = counted(tracer["unreadable_count"], "unreadable file")
        yield f"tracer {tracer['id']}", f"{count}; {condition}"
        yield from (("unreadable", file["problem"]) for file in tracer.get("unreadable_files", ()))
    yield "broker", _broker_text(status["broker"]) if config.mqtt else "not configured"
    for shortcoming in (status["broker"] or {}).get("shortcomings", ()):
        yield "broker limit", shortcoming
    yield "backlog", f"{status['backlog']} messages"
    for queue in status["notify"]:
        yield (
            f"notify {queue['name']}",
            f"{queue['waiting']} waiting; {queue['problem'] or 'no failure'}",
        )
    sizes = status["database_bytes"] / 1e6, status["free_bytes"] / 1e9
    yield "disk", "database {:.1f} MB, {:.1f} GB free".format(*sizes)
    yield "clock", status["clock"] or "not looked at yet"
    for alarm in status["alarms"]:
        if alarm["module"] is None and alarm["kind"] != "tracer":
            yield alarm["kind"], alarm["message"]
    for spot in dict.fromkeys(s for module in status["modules"] for s in module["blind_spots"]):
        yield "cannot see", spot


def _wrapped(label: str, text: str, indent: str, width: int) -> str:
    return textwrap.fill(label + text, width, subsequent_indent=indent, break_on_hyphens=False)


def _age(timestamp: str, local: LocalTime) -> str:
    seconds = time.time() - to_seconds(timestamp)
    if not 0 <= seconds < 2 * DAY:
        return local.date(timestamp)
    if seconds < 120:
        return f"{seconds:.0f} s ago"
    return f"{seconds / 60:.0f} min ago" if seconds < 7200 else f"{seconds / 3600:.0f} h ago"


def _broker_text(broker: Record | None) -> str:
    if broker is None:
        return "not connected"
    return str(broker["problem"] or f"connected, MQTT {broker['protocol']}")
