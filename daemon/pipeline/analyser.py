"""Analysing a stored sweep with the settings that the configuration has now."""

import logging
from typing import NamedTuple

from ...firmware_bridge.curve import Correction, to_sweep
from ...model.analysis import analyse
from ...model.result import Result
from ...model.sweep import Datasheet, Quality, Sweep
from ..config.schema import Config
from ..store.tables.raw_sweeps import RawSweep

log = logging.getLogger(__name__)


class Precomputed(NamedTuple):
    """A result worked out ahead of its turn. It holds if the `reference` is still the module's."""

    reference: Datasheet
    result: Result


class SweepAnalyser:
    def __init__(self, config: Config) -> None:
        self.settings = config.settings()
        self._instruments = config.stated_instruments()
        self._corrections = {tracer.id: tracer.correction() for tracer in config.tracers}
        self._datasheets = {module.id: module.datasheet() for module in config.modules}
        self._neighbours = {module.id: config.neighbours(module.id) for module in config.modules}

    def neighbours(self, module: str) -> list[str]:
        return self._neighbours.get(module, [])

    def compared_with(self, module: str) -> list[str]:
        """The modules whose assessment rests on this one's results."""
        return [other for other, neighbours in self._neighbours.items() if module in neighbours]

    def datasheet(self, module: str) -> Datasheet:
        """The module's configured values; empty for one that has left the configuration."""
        return self._datasheets.get(module, Datasheet())

    def sweep(self, raw: RawSweep) -> Sweep:
        return to_sweep(raw.capture(), self._corrections.get(raw.tracer or "", Correction()))

    def precompute(self, task: tuple[RawSweep | None, Datasheet]) -> Precomputed | None:
        """Analyse a raw sweep against a reference, in a worker. None without a raw sweep."""
        raw, reference = task
        return Precomputed(reference, self.result(raw, reference)) if raw else None

    def result(
        self, raw: RawSweep, reference: Datasheet, ahead: Precomputed | None = None
    ) -> Result:
        """The sweep's result, taken from `ahead` if that still holds. It never raises."""
        if ahead and ahead.reference == reference:
            return ahead.result
        try:
            return analyse(self.sweep(raw), reference, instruments=self._instruments)
        except Exception as error:
            # It is already stored, so a failure here would come back at every start.
            log.exception("A sweep could not be analysed. It is kept, as invalid.")
            return Result(Quality.INVALID, reason=f"the analysis failed: {error!r}")
