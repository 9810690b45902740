"""The main loop's part in a watched folder: storing its curves, and noting which files are done.

A file is noted only after its curves, and a curve is known by its fingerprint. So a kill at any
moment costs no more than reading the file again.
"""

import logging
from collections.abc import Iterable
from typing import NamedTuple

from ...firmware_bridge.device import Capture
from ..pipeline.importing import Packed, is_stored, withdraw_curve
from ..pipeline.pipeline import Pipeline, Repeat
from ..records import ClockStatus, Record
from ..store.store import Store
from ..store.tables.raw_sweeps import Entry
from .listing import CurveFile

log = logging.getLogger(__name__)


class FoundCurve(NamedTuple):
    file: CurveFile
    curve: Packed


class FinishedFile(NamedTuple):
    """`problem` says why it could not be read to its end."""

    file: CurveFile
    problem: str | None


def store_findings(
    pipeline: Pipeline, findings: Iterable[FoundCurve | FinishedFile]
) -> list[Record]:
    """Returns the results of the curves that were new."""
    store, results, finished = pipeline.store, [], []
    for finding in findings:
        if isinstance(finding, FinishedFile):
            finished.append(finding)
        elif result := _store_curve(pipeline, *finding):
            results.append(result)
    with store.transaction(durable=True):  # which flushes the curves too, before any is published
        newly_unreadable = [
            problem
            for file, problem in finished
            if store.files.finish(file.module, file.shown_name, file.version, problem)
        ]
    for problem in newly_unreadable:
        log.warning("A file cannot be read: %s", problem)
    return results


def _store_curve(pipeline: Pipeline, file: CurveFile, curve: Packed) -> Record | None:
    store = pipeline.store
    if is_stored(store, file.module, curve):
        return None
    _withdraw_beginning(store, file, curve)
    with store.transaction():
        store.files.note_curve(file.module, file.shown_name, curve.raw.fingerprint)
    entry = Entry(0, file.module, curve.timestamp, curve.clock, publish=True)
    try:
        return pipeline.finish(pipeline.admit(entry, curve.raw), curve.raw)
    except Repeat:  # `import` has stored it meanwhile
        return None


def _withdraw_beginning(store: Store, file: CurveFile, curve: Packed) -> None:
    """If a writer paused for so long that part of this curve was stored, remove that part."""
    last = store.files.last_curve(file.module, file.shown_name)
    for id in store.raw.with_fingerprint(file.module, last):
        if (raw := store.raw.get(id)) and _is_beginning_of(raw.capture(), curve.raw.capture()):
            log.info("%s has completed a curve, which replaces sweep %d.", file.shown_name, id)
            withdraw_curve(store, file.module, Packed(raw, ClockStatus.IMPORTED))


def _is_beginning_of(part: Capture, whole: Capture) -> bool:
    """The last point of `part` does not count, since a number in it may have been cut off."""
    count = len(part.voltage) - 1
    return (
        0 < count < len(whole.voltage)
        and (part.voltage, part.current) != (whole.voltage, whole.current)
        and part.voltage[:count] == whole.voltage[:count]
        and part.current[:count] == whole.current[:count]
    )
