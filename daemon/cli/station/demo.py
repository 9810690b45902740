"""`pvsweep demo`."""

import json
import shlex
from collections import Counter
from contextlib import suppress
from pathlib import Path

import click

from ...clock import SimulatedClock
from ...config.reader import load_config
from ...config.schema import Config
from ...errors import InputError
from ...mqtt.topics import Message
from ...overview import module_overview
from ...store.opening import reading
from ..data.alarms import print_alarms
from ..data.report import write_report
from ..extras import require_extra
from ..output import print_table, progress

_SAMPLE_KEYS = ("id", "timestamp", "quality", "p_mp", "resistance_series", "ideality")


@click.command("demo")
@click.option(
    "--dir",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="pvsweep-demo",
    show_default=True,
    help="Where to leave the configuration, the database and the report.",
)
def command(folder: Path) -> None:
    """Fast-forward five simulated modules through the real drivers, store and MQTT client.

    It needs no hardware, no broker and no root, and ends by itself.

    Example: pvsweep demo
    """
    require_extra("demo", "amqtt", "matplotlib", "jinja2")
    from ...demo import broker, field

    path = _prepare(folder, field.HEADER)
    clock = SimulatedClock(field.START)
    click.echo(f"Sweeping {', '.join(field.SCENARIOS)} for {field.DAYS} simulated days.")
    with (
        broker.embedded_broker() as port,
        broker.subscriber(port) as heard,
        field.simulated_hardware(clock) as hardware,
        progress() as bar,
    ):
        path.write_text(field.configuration(port, hardware), encoding="utf-8")
        config = load_config(path)
        for _ in bar.track(field.fast_forward(config, clock), field.DAYS, description="Days"):
            pass
    _print_heard(heard)
    _print_findings(config)
    write_report(config, folder / "report.html")
    click.echo(f"\nDatabase: {config.station.database}")
    click.echo(f"Report:   {(folder / 'report.html').absolute()}")
    click.echo(f"Try next: pvsweep history -c {shlex.quote(str(path))} --daily")


def _prepare(folder: Path, header: str) -> Path:
    """Clear away the last demo, and nothing else."""
    path = folder / "pvsweep.toml"
    is_ours = False
    with suppress(OSError, UnicodeDecodeError):
        is_ours = path.read_text(encoding="utf-8").startswith(header)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not is_ours and any(folder.iterdir()):
            raise InputError(f"{folder} holds other files. Name an empty folder with --dir.")
        for leftover in folder.glob("demo.db*"):
            leftover.unlink()
        path.write_text(header, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot use {folder} ({error.strerror}). Try another --dir.") from None
    return path


def _print_heard(heard: list[Message]) -> None:
    kinds = Counter([*message.topic.split("/"), "status"][3] for message in heard)
    counts = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())
    click.secho(f"\nAn MQTT subscriber received {len(heard)} messages: {counts}.", bold=True)
    for message in [message for message in heard if message.topic.endswith("/sweep")][-1:]:
        result = json.loads(message.payload)
        shown = {key: result[key] for key in _SAMPLE_KEYS}
        rounded = json.loads(json.dumps(shown), parse_float=lambda text: round(float(text), 3))
        click.echo(f"{message.topic}\n    {json.dumps(rounded)[:-1]}, …}}")
    for message in heard:
        if "/alarm/" in message.topic:
            alarm = json.loads(message.payload)
            change = "cleared" if alarm["cleared_at"] else alarm["severity"]
            click.echo(f"{message.topic}: {change}")


def _print_findings(config: Config) -> None:
    with reading(config.station.database) as store:
        modules = [module_overview(store, module.id) for module in config.modules]
        alarms = store.alarms.open()
    click.echo()
    print_table(
        ["module", "health", "alarms"],
        [[m["module"], m["health"], ", ".join(m["alarms"]) or "none"] for m in modules],
    )
    click.echo()
    print_alarms(alarms, config.station.local_time())
