"""The choice of estimator."""

import math
from dataclasses import dataclass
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
    """A fitted model with its `rmse` in A. The key-point methods give no `uncertainty`."""

    parameters: Parameters
    rmse: float
    uncertainty: Uncertainty | None


def estimate(
    method: Method, curve: Curve, keys: KeyPoints, weighted: Regression, residuals: Residuals
) -> Fit | None:
    """Return the method's fit, or None if it finds no physical model.

    `weighted` and `residuals` are those of the default fit, which the caller has already made.
    """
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
    i_sc, v_oc, i_mp, v_mp = keys.i_sc, keys.v_oc, keys.i_mp, keys.v_mp
    rs0, rsh0 = keys.resistance_open_circuit, keys.resistance_short_circuit
    if not (i_sc and v_oc and i_mp and v_mp and rs0 and rsh0):
        return None
    complete = closed_form.CompleteKeyPoints(i_sc, v_oc, i_mp, v_mp, rs0, rsh0)
    if method == Method.ANALYTIC:
        return closed_form.analytic(complete)
    if method == Method.TANGENT:
        return closed_form.tangent(complete)
    return closed_form.newton(complete)
