"""Comparing a measured power with the power on the module's label."""

from enum import StrEnum

from ..sweep import Datasheet

# Percent below the label that still meets it. Makers give ±3 % for their own flash test.
USUAL_TOLERANCE = 3.0


class Verdict(StrEnum):
    MEETS = "meets"
    CANNOT_TELL = "cannot_tell"
    FALLS_SHORT = "falls_short"

    @property
    def sentence(self) -> str:
        return {
            Verdict.MEETS: "It meets its datasheet.",
            Verdict.CANNOT_TELL: "The measurement cannot tell whether it meets its datasheet.",
            Verdict.FALLS_SHORT: "It falls short of its datasheet and is worth a laboratory test.",
        }[self]


def label_power(module: Datasheet) -> float | None:
    """The datasheet's power in W: as it is stated, or else Imp × Vmp."""
    return module.p_mp or (module.i_mp * module.v_mp if module.i_mp and module.v_mp else None)


def least_power(label: float, tolerance: float) -> float:
    """The lowest power (W) that meets a `label` (W) with this `tolerance` (%)."""
    return label * (1 - tolerance / 100)


def judge(p_mp: float, uncertainty: float, least: float) -> Verdict:
    """Whether the 95 % interval of `p_mp` lies above, across or below `least`. All are in W."""
    if p_mp - uncertainty >= least:
        return Verdict.MEETS
    return Verdict.FALLS_SHORT if p_mp + uncertainty < least else Verdict.CANNOT_TELL
