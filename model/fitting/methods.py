"""The choice of estimator."""

import math
from dataclasses import astuple, dataclass, fields
from enum import StrEnum

from ..curve.key_points import KeyPoints
from ..curve.points import Curve
from ..diode.equation import Parameters, current_at
from . import closed_form
from .regression import Regression, Residuals, Uncertainty, fit_least_squares


class Method(StrEnum):
    WEIGHTED = "weighted"
    LEAST_SQUARES = "least-squares"
    ANALYTIC = "analytic"
    TANGENT = "tangent"
    NEWTON = "newton"


@dataclass(frozen=True, slots=True)
class Fit:
    """`rmse` is in A. The methods that use only key points have no `uncertainty`."""

    parameters: Parameters
    rmse: float
    uncertainty: Uncertainty | None


def estimate(
    method: Method, curve: Curve, keys: KeyPoints, weighted: Regression, residuals: Residuals
) -> Fit | None:
    """None if the method finds no physical model. The default fit is already made, and given."""
    if method == Method.WEIGHTED:
        rmse = math.sqrt(residuals.mean_square) * curve.amps.scale
        return Fit(weighted.parameters, rmse, weighted.uncertainty)
    voltage, current = curve.voltage, curve.current
    uncertainty = None
    if method == Method.LEAST_SQUARES:
        regression = fit_least_squares(curve)
        parameters, uncertainty = regression.parameters, regression.uncertainty
        voltage, current = curve.unmerged
    elif found := _from_key_points(method, keys):
        parameters = found
    else:
        return None
    residual = current - current_at(voltage, parameters)
    return Fit(parameters, math.sqrt(float(residual @ residual) / residual.size), uncertainty)


def _from_key_points(method: Method, keys: KeyPoints) -> Parameters | None:
    values = astuple(keys)[: len(fields(closed_form.Landmarks))]
    if None in values:
        return None
    marks = closed_form.Landmarks(*values)
    if method == Method.ANALYTIC:
        return closed_form.analytic(marks)
    return closed_form.tangent(marks) if method == Method.TANGENT else closed_form.newton(marks)
