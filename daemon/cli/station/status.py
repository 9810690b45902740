"""`pvsweep status`."""

import shutil
from typing import NoReturn

import click

from ...config.fleet import FleetConfig
from ...config.schema import Config
from ...errors import Failure
from ...notify.notifier import queue_status
from ...overview import module_ids, module_overview, worst_trouble
from ...pipeline.timekeeper import stored_clock_status
from ...records import Alarm, Record, alarm_record
from ...service.control import ask_for_unsaved_alarms
from ...store.files import daemon_is_running, nearest_existing_parent
from ...store.opening import reading
from ...store.store import Store
from ...store.tables.facts import NOTIFICATIONS
from ..fleet import showing as fleet
from ..fleet.options import check_station, station_option
from ..options import station_or_fleet_option
from ..output import json_option, print_json
from .status_screen import print_screen

_MOST_FILES_NAMED = 10  # of each module; the log names them all
_PLUGIN_CODES = {"ok": 0, "warning": 1, "critical": 2, "unknown": 3}


class _StatusCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """To a monitoring system exit 2 means critical, so a bad configuration must not give it."""
        is_check = "--check" in args
        try:
            return super().parse_args(ctx, args)
        except (Failure, click.UsageError) as error:
            if is_check:
                _exit_as_plugin("unknown", str(error))
            raise


@click.command("status", cls=_StatusCommand)
@station_or_fleet_option
@station_option
@click.option("--check", is_flag=True, help="One line, and exit 0, 1, 2 or 3 as plugins do.")
@json_option
def command(config: Config | FleetConfig, station: str | None, check: bool, as_json: bool) -> None:
    """Show each module's health and trends, and the state of the station. Or show a fleet.

    Example: pvsweep status -c roof.toml
    """
    try:
        check_station(config, station)
        if isinstance(config, FleetConfig):
            verdict, text = fleet.status(
                config, station, as_json=as_json, as_screen=not (check or as_json)
            )
        else:
            verdict, text = _show(config, as_json=as_json, as_screen=not (check or as_json))
    except Failure as failure:
        if check:
            _exit_as_plugin("unknown", str(failure))
        raise
    if check:
        _exit_as_plugin(verdict, None if as_json else text)


def _show(config: Config, *, as_json: bool, as_screen: bool) -> tuple[str, str]:
    with reading(config.station.database) as store:
        alarms = _open_alarms(store)
        status = _gather(config, store, alarms)
    if as_json:
        print_json(status)
    if as_screen:
        print_screen(status, config)
    return _verdict(status, alarms)


def _open_alarms(store: Store) -> list[Alarm]:
    known = [*store.alarms.open(), *ask_for_unsaved_alarms(store.path)]
    latest = {(alarm.module, alarm.kind): alarm for alarm in known}
    return [alarm for alarm in latest.values() if alarm.cleared_at is None]


def _gather(config: Config, store: Store, alarms: list[Alarm]) -> Record:
    database = config.station.database
    is_running = daemon_is_running(database)
    return {
        "station": config.station.id,
        "running": is_running,
        "clock": stored_clock_status(store),
        "broker": store.facts.get("broker") if config.mqtt and is_running else None,
        "backlog": store.outbox.backlog(),
        "notify": queue_status(config.notify, store.facts.get(NOTIFICATIONS)),
        "database_bytes": database.stat().st_size if database.exists() else 0,
        "free_bytes": shutil.disk_usage(nearest_existing_parent(database)).free,
        "tracers": [_tracer(store, config, tracer.id, alarms) for tracer in config.tracers],
        "modules": [module_overview(store, module) for module in module_ids(config, store)],
        "alarms": [alarm_record(alarm) for alarm in alarms],
    }


def _tracer(store: Store, config: Config, id: str, alarms: list[Alarm]) -> Record:
    problems = [
        problem["message"]
        for alarm in alarms
        if alarm.kind == "tracer"
        for name, problem in alarm.evidence.get("problems", {}).items()
        if name.partition(":")[2] == id
    ]
    operations = store.facts.relay_operations(id)
    tracer = {"id": id, "relay_operations": operations, "problem": " ".join(problems) or None}
    if watched := [module.id for module in config.modules if module.tracer == id and module.files]:
        tracer["unreadable_count"] = sum(map(store.files.count_unreadable, watched))
        tracer["unreadable_files"] = [
            {"module": module, "file": file, "problem": problem}
            for module in watched
            for file, problem in store.files.unreadable(module, _MOST_FILES_NAMED)
        ]
    return tracer


def _verdict(status: Record, alarms: list[Alarm]) -> tuple[str, str]:
    troubles = [alarm for alarm in alarms if alarm.severity != "info"]
    verdict = worst_trouble(troubles) or "ok"
    reasons = [f"{alarm.module or 'station'} {alarm.kind}" for alarm in troubles]
    if status["broker"] and status["broker"]["problem"]:
        verdict = "critical" if verdict == "critical" else "warning"
        reasons.append(f"MQTT: {status['broker']['problem']}")
    for queue in status["notify"]:
        if queue["problem"]:
            verdict = "critical" if verdict == "critical" else "warning"
            reasons.append(f"notify {queue['name']}: {queue['problem']}")
    if status["tracers"] and not status["running"]:
        verdict = "critical"
        reasons.insert(0, "the daemon is not running")
    text = "; ".join(reasons).replace("|", "/") or "no alarm needs attention"
    return verdict, f"{text} | alarms={len(troubles)} backlog={status['backlog']}"


def _exit_as_plugin(verdict: str, text: str | None) -> NoReturn:
    if text is not None:
        click.echo(f"PVSWEEP {verdict.upper()} - {' '.join(text.split())}")
    raise click.exceptions.Exit(_PLUGIN_CODES[verdict])
