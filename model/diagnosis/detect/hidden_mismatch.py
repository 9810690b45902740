"""Mismatch that makes no step in the curve, found on single sweeps by what else it changes."""

from collections.abc import Sequence

import numpy as np

from ...sweep import Floats
from ..expect.baseline import Expectation
from ..expect.channels import Channel, Sample
from ..expect.losses import is_resistor
from ..measure import HARMLESS_DEPTH, SECANT_OF_DIODE, Sweeps
from .mismatch import LEAST_LOSS, SHOWS_IN_ANY_SUN, Pattern

KINK = 0.15  # the fall of the fitted ideality, as a logarithm; a real year has moved it by less

_SIGMAS = 5.0
_KINK_DEPTH = 0.05  # of Isc; the depth that stands for a step too shallow to be seen
_HALF_DEPTH = 0.5  # of Isc; what stands for shade on one half of a half-cut module
_SHARPEST_KNEE = 42.0  # Voc/nNsVth; a perfect heterojunction in a frost has 38
_DAYS_OF_A_SEASON = 3  # with hidden shade, among the kept patterns
_HALF_A_MODULE = 0.65  # suns, at most, with some light from the sky on the other half


def hidden_depth(
    sample: Sample, residuals: Floats, expected: Expectation, patterns: Sequence[Pattern]
) -> Floats:
    """The share of the current that each sweep has lost. `residuals` are against the latest days.

    Where every section is shaded alike, as along the foot of a half-cut module, no bypass diode
    conducts and Isc itself falls. The slope near Voc still belongs to the light on the other cells,
    so the secant is lower than this Isc leads one to expect. Once the shaded half gives nothing,
    the knee is merely soft, and only the shade that went before tells that from recombination.
    """
    scale, fall = expected.scale, -residuals[:, Channel.SECANT]
    depth = fall * sample.suns * scale.load * scale.i_sc / (SECANT_OF_DIODE * scale.nNsVth)
    noise = expected.noise(sample, Channel.SECANT)
    is_clear = fall > _SIGMAS * noise
    # A slight fall counts only with a changed bend: another tracer may read the secant lower.
    least = np.where(
        np.abs(residuals[:, Channel.IDEALITY]) < KINK, SHOWS_IN_ANY_SUN, HARMLESS_DEPTH
    )
    depth = np.where(is_clear & (depth > least), np.minimum(depth, 1.0), 0.0)
    if has_hidden_shade(patterns):
        is_soft = residuals[:, Channel.KNEE] > _SIGMAS * expected.noise(sample, Channel.KNEE)
        is_soft &= residuals[:, Channel.IDEALITY] > KINK / 3
        is_dimmed = (residuals[:, Channel.CURRENT] < np.log(_HALF_A_MODULE)) & (fall > noise)
        is_halved = (is_soft | is_clear | is_dimmed) & (sample.suns < _HALF_A_MODULE)
        depth = np.where(depth > 0, depth, _HALF_DEPTH * is_halved)
    sensed = -np.expm1(residuals[:, Channel.CURRENT])
    depth = np.where((depth > 0) & (sensed > depth), sensed, depth)
    return np.where(is_resistor(residuals), 0.0, depth)


def has_hidden_shade(patterns: Sequence[Pattern]) -> bool:
    return sum(day.is_hidden for day in patterns) >= _DAYS_OF_A_SEASON


def impossible_knee(sweeps: Sweeps) -> Floats:
    """The hidden depth that takes no baseline to see: a knee sharper than any diode's."""
    is_too_sharp = (sweeps.v_oc > _SHARPEST_KNEE * sweeps.nNsVth) & (sweeps.depth == 0)
    return np.where(is_too_sharp, _HALF_DEPTH, 0.0)


def step_depth(sample: Sample, residuals: Floats) -> Floats:
    """Of each sweep. A step too shallow to be seen leaves a knee that is sharper, and yet lower."""
    secant, knee = residuals[:, Channel.SECANT], residuals[:, Channel.KNEE]
    is_lower = (knee * sample.suns > LEAST_LOSS) & (secant < knee / 2)
    has_kink = is_lower & (residuals[:, Channel.IDEALITY] < -KINK)
    return np.asarray(np.maximum(sample.sweeps.depth, _KINK_DEPTH * has_kink))
