"""`pvsweep rename`."""

import time

import click

from ...config.schema import Config
from ...config.section import checked_id
from ...errors import Failure, InputError
from ...mqtt.retained import RetainedTopics
from ...mqtt.topics import Topics
from ...pipeline.alarm_outbox import announce
from ...pipeline.pipeline import Pipeline
from ...store import renaming
from ...store.files import daemon_is_running, daemon_lock
from ...store.opening import writing
from ...store.store import Store
from ...store.tables.results import Selection
from ...timestamps import END_OF_TIME, to_timestamp
from ..options import config_option
from ..output import counted, progress
from .replaying import replay_group


@click.command("rename")
@config_option
@click.argument("old")
@click.argument("new")
@click.option(
    "--merge", is_flag=True, help="Join the two histories if NEW has one. This cannot be undone."
)
def command(config: Config, old: str, new: str, merge: bool) -> None:
    """Move a module's history, baseline and alarms from the id OLD to the id NEW.

    Stop the daemon first, and change the id in the configuration before you start it again.

    Example: pvsweep rename -c roof.toml east east-1
    """
    database = config.station.database
    try:
        checked_id(new)
    except ValueError as error:
        raise InputError(f"{new!r} cannot be an id: {error}.") from None
    if old == new:
        raise InputError("OLD and NEW are the same id. Give the present one, and then the new one.")
    if not database.exists():
        raise InputError(
            f"{database} does not exist yet, so only the configuration needs changing."
        )
    if daemon_is_running(database):
        raise Failure(
            "the daemon is running, and knows only the ids that it started with. Stop it first "
            "(sudo systemctl stop pvsweep), then repeat this."
        )
    with daemon_lock(database), writing(database) as store:
        pipeline = Pipeline(store, config)
        with store.transaction(durable=True):
            count, is_joined = _rename(store, config, old, new, merge)
            for module in (old, new):  # the group's other modules refer to it by its id
                pipeline.reassess_neighbours(module, since="")
        if is_joined:
            replay_group(pipeline, [new])
            pipeline.close_days(new, to_timestamp(time.time()), publish=pipeline.is_followed(new))
    click.echo(f'Moved {counted(count, "sweep")} from "{old}" to "{new}".')
    if old in _configured(config):
        click.echo(
            f'The configuration still has id = "{old}". Change it to "{new}" before you start the '
            f'daemon, unless "{old}" is to begin a new history.'
        )


def _rename(store: Store, config: Config, old: str, new: str, merge: bool) -> tuple[int, bool]:
    """Move a history to `new`. Returns the count of sweeps, and whether `new` had some too."""
    stored = {*store.results.modules(), *(entry.module for entry in store.raw.pending())}
    if old not in stored:
        known = f"Use one of: {', '.join(sorted(stored))}." if stored else "Nor is any other."
        raise InputError(f'no sweep of "{old}" is stored. {known}')
    is_joined = new in stored
    if is_joined:
        _prepare_to_join(store, config, old, new, merge)
    else:
        renaming.drop_assessment(store, new)  # a daemon may have run without getting a sweep
    is_published = _is_published(store, config, old, new)
    if is_published:
        RetainedTopics(config, Topics(config.station.id)).record(store)
    count = store.results.count(Selection(old))
    with progress() as bar:
        task = bar.add_task("Renaming", total=count)
        for moved in renaming.move_rows(store, old, new, is_published=is_published):
            bar.advance(task, moved)
    if is_published:
        # A joined history's alarms are announced once it has been assessed.
        for module in (old,) if is_joined else (old, new):
            announce(store, module, to_timestamp(time.time()))
    return count, is_joined


def _prepare_to_join(store: Store, config: Config, old: str, new: str, merge: bool) -> None:
    """Check that two histories may be merged, and mark the later one to be assessed again.

    The earlier history keeps its baseline, against which the later one is then assessed.
    """
    old_period, new_period = renaming.period_of(store, old), renaming.period_of(store, new)
    later = new if old_period else old
    begins = END_OF_TIME  # sweeps without a time need no assessing
    if old_period and new_period:
        begins, later = max((old_period.first, old), (new_period.first, new))
        if begins <= (ends := min(old_period.last, new_period.last)):
            raise InputError(
                f'"{old}" and "{new}" both have sweeps from {begins} to {ends}, so they are two '
                f'modules, or one is a copy. Choose another id, or first rename "{new}" to a spare.'
            )
    if not merge:
        count = counted(store.results.count(Selection(new)), "sweep")
        raise InputError(
            f'"{new}" has {count} of its own. If it is the same module as "{old}", add --merge. '
            "If not, choose another id."
        )
    if new not in _configured(config):
        raise InputError(
            f'the joined history needs its datasheet. Give a [[module]] the id "{new}" first.'
        )
    renaming.drop_assessment(store, later)
    store.assessments.mark_stale(new, begins)


def _is_published(store: Store, config: Config, old: str, new: str) -> bool:
    """True if MQTT subscribers may hold the module's rows, or expect them under the new id."""
    followed = {*store.changes.followed(), *config.swept_ids()}
    return config.mqtt is not None and (
        not followed.isdisjoint((old, new)) or renaming.was_swept(store, old)
    )


def _configured(config: Config) -> list[str]:
    return [module.id for module in config.modules]
