"""One thread for each port, so that a dead device holds up only those on its own wire."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from ..clock import Clock
from ..config.schema import Config
from .daylight import Sun
from .events import Condition, Declined, Event
from .rig import Rig
from .sensor_task import SensorTask
from .task import Context, Task
from .tracer_task import TracerTask

_LONGEST_WORK = 300.0  # s; every device call has a time limit well inside this
_WAIT_FOR_SWEEP, _WAIT_FOR_OTHER_WORK = 8.0, 0.5  # s, at shutdown


class Acquisition:
    """Sweeps on schedule. `emit` is called from the workers' threads."""

    def __init__(self, config: Config, clock: Clock, emit: Callable[[Event], None]) -> None:
        self._emit = emit
        self._all_clears = list(_of_other_drivers(config))
        context = Context(Rig(config, clock), clock, Sun(config.station, clock), emit)
        tracers = _tracer_tasks(config, context)
        sensors = _sensor_tasks(config, context)
        bus_of = {tracer.id: tracer.bus for tracer in config.tracers}
        tasks: dict[str, list[Task]] = defaultdict(list)
        for id, task in tracers.items():
            tasks[bus_of[id]].append(task)
        for sensor in config.sensors:
            if sensor.id in sensors:
                tasks[sensor.bus].append(sensors[sensor.id])
        self._workers = {bus: _Worker(bus, on_bus, clock) for bus, on_bus in tasks.items()}
        # A dead mount can hang a folder's thread for good, and no restart would mend that.
        self._watched = list(self._workers.values())
        for name, folder_task in _folder_tasks(config, context):
            self._workers[name] = _Worker(name, [folder_task], clock)
        self._from_files = {module.id for module in config.modules if module.files}
        self._routes = {
            module.id: (tracers[module.tracer], self._workers[bus_of[module.tracer]])
            for module in config.modules
            if module.tracer and module.tracer in tracers
        }

    def start(self) -> None:
        for condition in self._all_clears:
            self._emit(condition)
        for worker in self._workers.values():
            worker.start()

    def stop(self) -> None:
        """Wait for sweeps in flight, but not for a device that is merely failing to answer."""
        for worker in self._workers.values():
            worker.ask_to_stop()
        began = time.monotonic()
        for worker in self._workers.values():
            worker.finish(began)

    def request_sweep(self, module_id: str, token: int) -> None:
        """Answered by `Measured(request=token)` or `Declined`. It ignores darkness."""
        if module_id in self._from_files:
            self._emit(Declined(token, f'The tracer of "{module_id}" schedules itself.'))
            return
        if module_id not in self._routes:
            self._emit(Declined(token, f'There is no module "{module_id}" with a tracer.'))
            return
        task, worker = self._routes[module_id]
        task.requests.append((module_id, token))
        if not worker.wake():
            task.decline_requests("the daemon is stopping")

    def is_stalled(self) -> bool:
        return any(worker.is_stalled() for worker in self._watched)


def _of_other_drivers(config: Config) -> Iterator[Condition]:
    """All-clears for what only another driver watches, in case the configuration had that one."""
    for tracer in (tracer for tracer in config.tracers if tracer.load is None):
        yield Condition("tracer", tracer.id, "load", None)
        yield Condition("sensor", tracer.id, "thermometer", None)
    for module in config.modules:
        if module.files:
            yield from (Condition("tracer", module.id, c, None) for c in ("limits", "overload"))
            yield from (Condition("no_data", module.id, c, None) for c in ("missing", "dark"))
        elif module.tracer:
            yield Condition("no_data", module.id, "silent", None)


def _tracer_tasks(config: Config, context: Context) -> dict[str, TracerTask]:
    swept = [module for module in config.modules if not module.files]
    modules = {t.id: [m for m in swept if m.tracer == t.id] for t in config.tracers}
    return {id: TracerTask(id, own, context) for id, own in modules.items() if own}


def _folder_tasks(config: Config, context: Context) -> Iterator[tuple[str, Task]]:
    """Each with a name for its thread."""
    for tracer in config.tracers:
        if modules := [m for m in config.modules if m.tracer == tracer.id and m.files]:
            # Imported here to spare other stations the memory of the file reader.
            from ..folder.silence import SilenceTask
            from ..folder.watcher import FolderTask

            clock, emit = context.clock, context.emit
            silence = SilenceTask(modules, clock, context.sun, emit)
            yield f"silence of {tracer.id}", silence
            yield f"files of {tracer.id}", FolderTask(tracer, modules, silence, clock, emit)


def _sensor_tasks(config: Config, context: Context) -> dict[str, SensorTask]:
    """Only for sensors that a swept module uses, and only for what it uses them for."""
    quantities: dict[str, set[str]] = defaultdict(set)
    for module in config.modules:
        for quantity in ("irradiance", "temperature"):
            if module.tracer and (sensor := getattr(module, f"{quantity}_sensor")):
                quantities[sensor].add(quantity)
    return {id: SensorTask(id, sorted(used), context) for id, used in quantities.items()}


class _Worker:
    def __init__(self, bus: str, tasks: Sequence[Task], clock: Clock) -> None:
        self._tasks = tasks
        self._clock = clock
        self._thread = threading.Thread(target=self._run, name=bus, daemon=True)
        self._woken = threading.Event()
        self._is_stopping = False
        self._may_be_sweeping = False
        self._working_since: float | None = None

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> bool:
        """False if it will do no more work."""
        self._woken.set()
        return not self._is_stopping

    def ask_to_stop(self) -> None:
        self._is_stopping = True
        self._woken.set()

    def finish(self, began: float) -> None:
        for timeout in (_WAIT_FOR_OTHER_WORK, _WAIT_FOR_SWEEP):
            if self._thread.is_alive():
                self._thread.join(max(began + timeout - time.monotonic(), 0))
            if not self._may_be_sweeping:
                return

    def is_stalled(self) -> bool:
        if self._is_stopping or self._thread.ident is None:
            return False
        since = self._working_since
        is_hung = since is not None and self._clock.monotonic() - since > _LONGEST_WORK
        return is_hung or not self._thread.is_alive()

    def _run(self) -> None:
        try:
            while not self._is_stopping:
                task = min(self._tasks, key=lambda task: task.next_at())
                wait = task.next_at() - self._clock.monotonic()
                if wait > 0:
                    self._woken.wait(wait)
                    self._woken.clear()
                else:
                    self._work(task)
        finally:
            for task in self._tasks:
                task.close()

    def _work(self, task: Task) -> None:
        self._may_be_sweeping = isinstance(task, TracerTask) and task.is_connected
        self._working_since = self._clock.monotonic()
        task.work()
        self._working_since, self._may_be_sweeping = None, False
