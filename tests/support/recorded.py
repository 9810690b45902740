"""The series in ../shared that the diagnosis is scored on, and what is right for each."""

from dataclasses import dataclass, replace

import numpy as np

from pvsweep.daemon.files import read_curves
from pvsweep.model import Datasheet, Quality, analyse
from pvsweep.model.diagnosis import Observation
from pvsweep.model.sweep import Technology

from .commands import invoke, records
from .monitoring import with_resistor

REAL = {
    "data/cwru-two-months.csv.gz": Datasheet(60),
    "data/seasons/eugene-hit.csv.gz": Datasheet(72),
    "data/seasons/golden-cdte.csv.gz": Datasheet(116, technology=Technology.CDTE),
    "data/seasons/tempe.csv.gz": Datasheet(72),
    "data/seasons/tempe-from-august.csv.gz": Datasheet(72),
}


@dataclass(frozen=True)
class FieldCase:
    """`kinds` are all the alarms, each raised once and open at the end. The first says `words`."""

    cells: int
    kinds: tuple = ()
    words: str = ""

    def is_right(self, alarms):
        by_kind = {alarm["kind"]: alarm for alarm in alarms if alarm["cleared_at"] is None}
        said = by_kind.get(self.kinds[0], {}).get("message", "") if self.kinds else ""
        kinds = sorted(alarm["kind"] for alarm in alarms)
        return kinds == sorted(by_kind) == sorted(self.kinds) and self.words in said


FIELD = {
    "row-landscape": FieldCase(60, ("shading",), "shaded"),
    "row-half-cut": FieldCase(72, ("shading",), "shaded"),
    "bifacial-tracker": FieldCase(72),
    "edge-band": FieldCase(60, ("shading",), "dirt"),
    "loose-joint": FieldCase(60, ("series_resistance",), "comes and goes"),
    "hot-joint": FieldCase(60, ("series_resistance",), "comes with heat"),
    "open-half-string": FieldCase(72, ("hot_spot", "power_loss"), "half-string is open"),
    "open-diode": FieldCase(60, ("bypass_diode", "shading"), "no longer brings in"),
    "pid": FieldCase(60, ("shunt", "power_loss"), "potential-induced degradation"),
    "swap": FieldCase(60, ("power_loss",), "restart the baseline"),
}


def imported(path, cells, folder):
    """Every alarm that `pvsweep import` raises on a file, and whether it learned a baseline."""
    config = folder / "pvsweep.toml"
    station = '[station]\nid = "field"\ndatabase = "field.db"\n'
    config.write_text(f'{station}[[module]]\nid = "m"\ncells = {cells}\n')
    invoke("import", "-c", config, "--module", "m", path)
    (learned,) = records("baseline", "-c", config)
    return records("alarms", "-c", config, "--all"), learned["baseline"] is not None


def analysed(path, module, percents=(0,), every=1):
    """A series of observations for each resistor, given as the power that it costs in percent."""
    curves = list(read_curves(path))[::every]
    plain = [Observation(curve.timestamp, analyse(curve.sweep, module)) for curve in curves]
    sunny = [o.result for o in plain if (o.result.irradiance or 0) > 800]
    load = np.median(
        [r.v_mp / r.i_mp * r.irradiance / 1000 for r in sunny if r.quality == Quality.GOOD]
    )

    def costing(percent):
        change = with_resistor(percent / 100 * load)
        return [Observation(c.timestamp, analyse(change(c.sweep), module)) for c in curves]

    return [costing(percent) if percent else plain for percent in percents]


def blind(observations):
    """As if there had been no sensors."""
    unknown = {"irradiance_source": None, "temperature_source": None}
    return [Observation(o.time, replace(o.result, **unknown)) for o in observations]
