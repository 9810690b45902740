"""Ratings in words, the same on the terminal and in the report."""

import math

from ..model.rating.instruments import Budget
from ..model.rating.verdict import Verdict, label_power, least_power
from .local_time import LocalTime
from .rating import ModuleRating
from .timestamps import to_timestamp
from .trend_text import UNKNOWN

VALUE_HEADINGS = ("", "Measured, 95 %", "Datasheet", "Difference")
BUDGET_HEADINGS = ("Uncertainty, %", "Pmp", "Isc", "Voc")


def period(rated: ModuleRating, local: LocalTime) -> str:
    """The sweeps that were rated, such as "1,200 sweeps on 30 days from … to …"."""
    rating = rated.rating
    if not rating.ends:
        return f"{rating.sweeps:,} sweeps without a time"
    first, last = (local.date(to_timestamp(time)) for time in (rating.starts, rating.ends))
    days = first if rating.days == 1 else f"{rating.days} days from {first} to {last}"
    return f"{rating.sweeps:,} sweeps on {days}"


def headline(rated: ModuleRating) -> str:
    return rated.verdict.sentence if rated.verdict else "There is no datasheet to compare with."


def explanation(rated: ModuleRating) -> str:
    """The sentences under the headline, which set the measured power against the label's."""
    power, label = rated.rating.p_mp, label_power(rated.datasheet)
    if label is None:
        return "Give the module `p_mp`, or the keys that `pvsweep datasheet` prints."
    if rated.doubts:
        return "The figures are in doubt."
    low, high = (power.value + side * power.uncertainty for side in (-1, 1))
    text = (
        f"It gives {low:.4g} to {high:.4g} W. The label's {label:.4g} W, less a tolerance of "
        f"{rated.tolerance:g} %, asks for {least_power(label, rated.tolerance):.4g} W."
    )
    if rated.verdict == Verdict.FALLS_SHORT:
        text += " A warranty allows for age, and an outdoor figure proves no claim."
    return text


def value_rows(rated: ModuleRating) -> list[list[str]]:
    """The rows under `VALUE_HEADINGS`: Pmp, Isc, Voc and γ."""
    rating, sheet = rated.rating, rated.datasheet
    rows = [
        [
            name,
            _with_uncertainty(estimate.value, estimate.uncertainty, unit),
            f"{stated:.4g} {unit}" if stated else UNKNOWN,
            f"{100 * (estimate.value / stated - 1):+z.1f} %" if stated else UNKNOWN,
        ]
        for name, estimate, stated, unit in (
            ("Pmp", rating.p_mp, label_power(sheet), "W"),
            ("Isc", rating.i_sc, sheet.i_sc, "A"),
            ("Voc", rating.v_oc, sheet.v_oc, "V"),
        )
    ]
    gamma = _with_uncertainty(rating.gamma_pmp, rating.gamma_pmp_uncertainty, "%/K")
    stated_gamma = f"{sheet.gamma_pmp:g} %/K" if sheet.gamma_pmp else UNKNOWN
    return [*rows, ["γ", gamma, stated_gamma, ""]]


def budget_rows(rated: ModuleRating) -> list[list[str]]:
    """The rows under `BUDGET_HEADINGS`: each source of uncertainty, and then the total."""
    budgets = [each.budget for each in (rated.rating.p_mp, rated.rating.i_sc, rated.rating.v_oc)]
    return [
        [
            term.replace("_", " ").capitalize(),
            *(f"{100 * getattr(budget, term):.1f}" for budget in budgets),
        ]
        for term in (*Budget._fields, "total")
    ]


def _with_uncertainty(value: float, uncertainty: float, unit: str) -> str:
    """Text such as "301.2 ± 9.4 W", rounded to the uncertainty's second digit."""
    decimals = max(1 - math.floor(math.log10(uncertainty)), 0)
    return f"{value:.{decimals}f} ± {uncertainty:.{decimals}f} {unit}"
