"""`pvsweep reanalyse`."""

import time

import click

from ...config.schema import Config
from ...jobs import Jobs
from ...pipeline.change_outbox import queue_changes
from ...pipeline.pipeline import Pipeline
from ...pipeline.repair import repair
from ...store.files import daemon_is_running
from ...store.opening import writing
from ..jobs_option import jobs_option
from ..options import chosen_modules, config_option, module_option
from ..output import counted, working
from .replaying import replay_group, replay_with_progress


@click.command("reanalyse")
@config_option
@module_option
@jobs_option
def command(config: Config, module: str | None, jobs: Jobs) -> None:
    """Rebuild results, daily values and alarms from the raw sweeps, after a corrected setting.

    What comes out differently is published as a correction.

    Example: pvsweep reanalyse -c roof.toml --module east-1
    """
    with writing(config.station.database) as store:
        pipeline = Pipeline(store, config)
        with working("Searching for damage"):
            for _ in store.inspector.scrub():
                while store.inspector.found:
                    repair(pipeline, time.time())
            pipeline.finish_pending()
        chosen = chosen_modules(config, store, module)
        for id in chosen:
            if id not in pipeline.modules:
                click.echo(f"{id}: left as it is, because it is not in the configuration.")
                continue
            with store.transaction():
                store.assessments.mark_stale(id, since="")
            count = replay_with_progress(pipeline, id, jobs)
            alarms = counted(len(store.alarms.open_for(id)), "open alarm")
            click.echo(f"{id}: {counted(count, 'sweep')}, {alarms}.")
        replay_group(pipeline, [id for id in chosen if id in pipeline.modules], jobs)
        with working("Queueing corrections"):
            queue_changes(store, config)
    if daemon_is_running(config.station.database):
        click.echo("Restart the daemon if it has not read the corrected configuration yet.")
