"""Trying a watched folder: what each module's glob matches, and how its newest file reads."""

from collections import Counter
from collections.abc import Iterator

from ...model.sweep import Quality
from ..clock import Clock
from ..config.hardware import TracerConfig
from ..config.schema import Config, ModuleConfig
from ..files import ReadLog
from ..folder.listing import CurveFile, Folder, printable
from ..folder.reading import Reading, packed
from ..folder.watcher import folder_of
from ..pipeline.analyser import SweepAnalyser
from ..records import ClockStatus
from .mistakes import measured_mistakes
from .verdict import Verdict


def check_folder(config: Config, tracer: TracerConfig, clock: Clock) -> Iterator[Verdict]:
    modules = [module for module in config.modules if module.tracer == tracer.id]
    if not modules:
        return
    folder = folder_of(tracer, modules)
    counts, newest = Counter[str](), dict[str, CurveFile]()
    try:
        for file in folder.files():
            for module in folder.modules_of(file.name):
                counts[module] += 1
                if module not in newest or file.modified > newest[module].modified:
                    newest[module] = file
    except OSError as error:
        fix = "Check path, the mount, and that this user may read there."
        problem = f"Cannot read the folder {folder.path} ({error.strerror}). {fix}"
        yield Verdict(f"tracer {tracer.id}", "failed", problem)
        return
    yield Verdict(f"tracer {tracer.id}", "ok", f"The folder {folder.path} can be read.")
    for each in modules:
        subject, matched = f"module {each.id}", f'files = "{each.files}"'
        if each.id in newest:
            yield Verdict(subject, "ok", f"{matched} matches {counts[each.id]} of its files.")
            yield from _newest_file(folder, newest[each.id], each, config, tracer, clock)
        else:
            fix = "Check the glob, in which capitals count, unless the tracer has yet to write."
            yield Verdict(subject, "warning", f"{matched} matches no file. {fix}")


def _newest_file(
    folder: Folder,
    file: CurveFile,
    module: ModuleConfig,
    config: Config,
    tracer: TracerConfig,
    clock: Clock,
) -> Iterator[Verdict]:
    subject, name = f"module {module.id}", file.shown_name
    if len(owners := folder.modules_of(file.name)) > 1:
        fix = "Give each module a glob of its own."
        yield Verdict(subject, "failed", f"{name} matches {' and '.join(owners)}. {fix}")
        return
    understood: list[str] = []
    reading = Reading(folder.path / file.name, tracer.read_options(), ReadLog(understood.append))
    for _ in reading.finished_curves():
        pass
    yield from (Verdict(subject, "ok", printable(text)) for text in understood)
    if reading.problem or reading.last is None:
        yield Verdict(subject, "failed", reading.problem or f"{name} holds no curve.")
        return
    curve = packed(reading.last, file, clock.stamp(), file_times=tracer.file_times)
    result = SweepAnalyser(config).result(curve.raw, module.datasheet())
    finding = f"The last curve of {name}, dated {curve.timestamp}, is {result.quality}"
    if curve.clock == ClockStatus.WRONG:
        fix = "Check the tracer's clock, time_zone and file_times."
        problem = f"The last curve of {name} has no usable date, so it would feed no trend."
        yield Verdict(subject, "warning", f"{problem} {fix}")
    elif result.quality == Quality.GOOD:
        yield Verdict(subject, "ok", f"{finding}, with Pmp {result.p_mp:.1f} W.")
        yield from measured_mistakes(subject, module.datasheet(), result)
    else:
        yield Verdict(subject, "warning", f"{finding}: {result.reason}.")
