"""What cannot be seen of a module, for want of a sensor, a datasheet value or a baseline."""

from ...sweep import Datasheet
from ..expect.baseline import QUALIFYING_SWEEPS
from ..expect.channels import Channel
from ..state import ModuleState


def blind_spots(state: ModuleState, module: Datasheet) -> tuple[str, ...]:
    expected = state.expectation
    if expected is None:
        return (
            f"No day has had {QUALIFYING_SWEEPS} bright, unshaded sweeps yet, so only mismatch and "
            "gross faults can be seen.",
        )
    shared = " if its whole group shares it" if state.group.recent else ""
    sentences = {
        "Without an irradiance sensor in the baseline, an even loss of current, as from dirt or "
        f"browning, cannot be seen{shared}.": not expected.has(Channel.CURRENT),
        "Without a temperature sensor in the baseline, a small loss of voltage cannot be told "
        "from heat.": not expected.has(Channel.HEAT),
        "Without that sensor or `i_sc`, the brightest light of the baseline counts as 1000 W/m²: "
        "changes hold, but amperes and watts are nominal.": not expected.scale.knows_light,
        "Without that sensor or `v_oc`, temperatures may be 15 K off: changes hold, but values "
        "at 25 °C are nominal.": not expected.scale.knows_temperature,
        "Without `cells`, neither ideality has a value, though a rise still raises its "
        "alarm.": not module.cells,
        "The tracer does not report its capacitance, so a drift of its gains would be taken for "
        "the module's.": not expected.has(Channel.CAPACITANCE),
    }
    return tuple(sentence for sentence, applies in sentences.items() if applies)
