"""One curve against what its datasheet promises in the same light and temperature."""

from ....model import Datasheet, Quality, Result, Source
from ....model.diode.translation import DIMMEST_TRANSLATED, from_stc
from ....model.rating.verdict import USUAL_TOLERANCE, Verdict, judge, label_power, least_power
from ...records import Record


def compare(result: Result, module: Datasheet) -> Record | None:
    """The `datasheet` object of `fit --json`. None if the datasheet gives no power.

    `expected` holds the promised key points, if the datasheet has all four. `reason` says why there
    is no verdict, or why it is `cannot_tell` whatever the power.
    """
    label = label_power(module)
    if label is None:
        return None
    record: Record = {"p_mp": label, "expected": None, "verdict": None, "reason": None}
    sources = {"irradiance": result.irradiance_source, "temperature": result.temperature_source}
    if missing := [name for name, source in sources.items() if source != Source.MEASURED]:
        flags = " and ".join(f"--{name}" for name in missing)
        return record | {"reason": f"A comparison needs measured conditions. Give {flags}."}
    assert result.irradiance is not None and result.temperature is not None
    if result.irradiance < DIMMEST_TRANSLATED:
        return record | {"reason": f"A comparison needs {DIMMEST_TRANSLATED:.0f} W/m² or more."}
    if points := from_stc(module, result.irradiance, result.temperature):
        record["expected"] = points._asdict() | {"p_mp": points.p_mp}
    if result.p_mp_stc and result.p_mp_stc_uncertainty:
        least = least_power(label, USUAL_TOLERANCE)
        return record | {"verdict": judge(result.p_mp_stc, result.p_mp_stc_uncertainty, least)}
    reason = "This curve cannot be translated to standard conditions."
    if result.quality == Quality.MISMATCH:
        reason = "The curve has a step, and one sweep cannot tell shade from damage."
    return record | {"verdict": Verdict.CANNOT_TELL, "reason": reason}
