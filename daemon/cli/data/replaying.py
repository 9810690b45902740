"""Bringing stale modules up to date, for the commands that change the past."""

import time

from ...jobs import ONE_JOB, Jobs
from ...pipeline.pipeline import Pipeline
from ...pipeline.replay import replay
from ...store.tables.results import Selection
from ...timestamps import to_timestamp
from ..output import progress


def replay_group(pipeline: Pipeline, modules: list[str], jobs: Jobs = ONE_JOB) -> None:
    """Bring these modules up to date, and then those that are compared with them."""
    others = [other for module in modules for other in pipeline.analyser.compared_with(module)]
    for module in (*modules, *others):
        replay_with_progress(pipeline, module, jobs)


def replay_with_progress(pipeline: Pipeline, module: str, jobs: Jobs = ONE_JOB) -> int:
    """Bring a stale module up to date. Returns the number of sweeps that it went through."""
    store = pipeline.store
    staleness = store.assessments.staleness(module)
    if staleness is None:
        return 0
    since = store.assessments.checkpoint_before(module, staleness.since).timestamp
    total = store.results.count(Selection(module, since))
    with progress() as bar:
        task = bar.add_task("Assessing", total=total)
        for count in replay(pipeline, module, to_timestamp(time.time()), jobs):
            bar.advance(task, count)
    return total
