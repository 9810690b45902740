"""What a change of the light during a slow sweep adds to the errors of the fitted parameters."""

import math

from .figures import Values

# The most that a parameter moves for each share by which the light changes at an even rate, from
# fits of silicon curves swept with cosine spacing. All but that of Rs are relative changes.
_SERIES_SHIFT = 0.06  # of Voc/Isc
_RELATIVE_SHIFTS = {"photocurrent": 0.5, "nNsVth": 1.0, "ideality": 1.0, "saturation_current": 22.0}


def widened_errors(values: Values, change: float, i_sc: float, v_oc: float) -> Values:
    """The standard errors among `values`, each with the light's part added in quadrature.

    `change` is a share of the irradiance. It tilts the curve just as a shunt conductance of
    `change` × Isc / Voc would, so the residuals of the fit do not show it.
    """
    shunt = values.get("resistance_shunt") or 0.0
    shifts = {name: share * (values.get(name) or 0.0) for name, share in _RELATIVE_SHIFTS.items()}
    shifts["resistance_series"] = _SERIES_SHIFT * v_oc / i_sc
    shifts["resistance_shunt"] = shunt**2 * i_sc / v_oc
    return {
        f"{name}_error": math.hypot(error, change * shift)
        for name, shift in shifts.items()
        if (error := values.get(f"{name}_error")) is not None
    }
