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
    """`kinds` are the alarms, each raised once and open at the end. The first says `words`.

    Those that it `may` raise as well are true of the module, but not asked for. `keys` are more
    lines of its [[module]] section.
    """

    cells: int
    kinds: tuple = ()
    words: str = ""
    may: tuple = ()
    keys: str = ""

    def is_right(self, alarms):
        alarms = [alarm for alarm in alarms if alarm["kind"] not in self.may]
        by_kind = {alarm["kind"]: alarm for alarm in alarms if alarm["cleared_at"] is None}
        said = by_kind.get(self.kinds[0], {}).get("message", "") if self.kinds else ""
        kinds = sorted(alarm["kind"] for alarm in alarms)
        return kinds == sorted(by_kind) == sorted(self.kinds) and self.words in said


_LOSS, _CRACKED, _RS = ("power_loss",), ("hot_spot", "power_loss"), ("series_resistance",)
FIELD = {
    "cases/field/row-landscape": FieldCase(60, ("shading",), "shaded"),
    "cases/field/row-half-cut": FieldCase(72, ("shading",), "shaded"),
    "cases/field/bifacial-tracker": FieldCase(72),
    "cases/field/edge-band": FieldCase(60, ("shading",), "dirt"),
    "cases/field/loose-joint": FieldCase(60, _RS, "comes and goes"),
    "cases/field/hot-joint": FieldCase(60, _RS, "comes with heat"),
    "cases/field/open-half-string": FieldCase(72, _CRACKED, "half-string is open"),
    "cases/field/open-diode": FieldCase(60, ("bypass_diode", "shading"), "no longer brings in"),
    "cases/field/pid": FieldCase(60, ("shunt", *_LOSS), "potential-induced degradation"),
    "cases/field/swap": FieldCase(60, _LOSS, "restart the baseline"),
    "cases/damage/cracked-all-day": FieldCase(72, _CRACKED, "cracked cell"),
    "cases/damage/hail": FieldCase(60, ("hot_spot",), "cracked cell"),
    "cases/damage/crack-hot": FieldCase(60, ("hot_spot",), "comes with heat", may=_LOSS),
    "cases/damage/leaky-diode": FieldCase(60, ("bypass_diode", *_LOSS), "into the junction box"),
    "cases/damage/leaky-diode-2": FieldCase(60, ("bypass_diode", *_LOSS), "into the junction box"),
    "cases/damage/string-diode": FieldCase(
        180, ("bypass_diode", *_LOSS), "shorted", keys="bypass_diodes = 9"
    ),
    "cases/damage/rs-day-7": FieldCase(60, _RS, "suddenly"),
    "cases/damage/pid-connector": FieldCase(60, (*_RS, "shunt", *_LOSS), "suddenly"),
    "cases/damage/hysteresis": FieldCase(72),
    "cases/damage/staebler-wronski": FieldCase(108, keys='technology = "amorphous"'),
    "data/cracked/158037-open": FieldCase(72, _CRACKED, "cracked cell"),
    "data/cracked/158037-both": FieldCase(72, ("hot_spot",), "opens and closes"),
    "data/cracked/550404-both": FieldCase(60, ("hot_spot",), "opens and closes"),
    "data/cracked/550408-ramp": FieldCase(60, _CRACKED, "cracked cell"),
    "data/cracked/550691-control": FieldCase(60),
}


def imported(case, folder, *paths):
    """Every alarm that `pvsweep import` raises, and whether every module learned a baseline.

    Each path is a module of its own, and several are one group.
    """
    config = folder / "pvsweep.toml"
    group = 'group = "row"\n' * (len(paths) > 1)
    modules = (
        f'[[module]]\nid = "m{k}"\ncells = {case.cells}\n{group}{case.keys}\n'
        for k in range(len(paths))
    )
    config.write_text('[station]\nid = "field"\ndatabase = "field.db"\n' + "".join(modules))
    for number, path in enumerate(paths):
        invoke("import", "-c", config, "--module", f"m{number}", path)
    is_learned = all(each["baseline"] for each in records("baseline", "-c", config))
    return records("alarms", "-c", config, "--all"), is_learned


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
