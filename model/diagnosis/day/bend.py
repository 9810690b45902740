"""Weak cells that bend a curve without making a step.

A cell in mild reverse bias leaves the slope at short circuit alone, but takes current away before
the knee. The fit then needs more leakage than that slope shows. The excess, in Isc/Voc, is the
bend. Some sound modules, thin film above all, are always bent.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...result import Result, Step
from ...sweep import Quality
from ..records import Observation

_BENT = 0.015
_GROWTH_IN_DIM_LIGHT = 3.0
_DEPTH_PER_ROOT_OF_BEND = 0.38  # from cell-level simulation, good to about a third
_DEEPEST_SOFT_STEP = 0.15
_MOST_SERIES = 0.25  # Voc/Isc; behind more, the slope at short circuit says little


def bend_of(result: Result) -> float:
    shunt, tangent = result.resistance_shunt, result.resistance_short_circuit
    if not (shunt and tangent and tangent > 0 and result.i_sc and result.v_oc):
        return 0.0
    ohms, series = result.v_oc / result.i_sc, result.resistance_series or 0.0
    return (1 / (shunt + series) - 1 / tangent) * ohms if series < _MOST_SERIES * ohms else 0.0


def with_soft_steps(observations: Sequence[Observation], usual: float | None) -> list[Observation]:
    """With a step given to each curve that is more bent than is `usual` for this module.

    Where that is not yet known, a bend is believed only if the analysis found a step in many.
    """
    bends = [bend_of(o.result) for o in observations]
    if usual is None:
        bent = [o.result for o, bend in zip(observations, bends, strict=True) if bend > _BENT]
        if 4 * sum(0 < _depth(result) < _DEEPEST_SOFT_STEP for result in bent) < len(bent):
            return list(observations)
    limit = _BENT + max(usual or 0.0, 0.0) * _GROWTH_IN_DIM_LIGHT
    return [_stepped(o, b) if b > limit else o for o, b in zip(observations, bends, strict=True)]


def _depth(result: Result) -> float:
    return sum(step.depth for step in result.step_details)


def _stepped(observation: Observation, bend: float) -> Observation:
    result = observation.result
    depth = min(_DEPTH_PER_ROOT_OF_BEND * math.sqrt(bend), _DEEPEST_SOFT_STEP)
    if depth <= _depth(result):
        return observation
    steps = (Step(result.v_mp or 0.0, depth),)
    return Observation(
        observation.time, replace(result, quality=Quality.MISMATCH, steps=1, step_details=steps)
    )
