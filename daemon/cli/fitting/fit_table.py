"""What `fit` prints for people: every figure of a single curve, or one row for each of many."""

from collections import Counter
from pathlib import Path

import click

from ....model.rating.verdict import USUAL_TOLERANCE
from ...records import Record
from ..output import number

# key, label, unit
_SECTIONS = {
    "Conditions": (
        ("irradiance", "Irradiance", "W/m²"),
        ("temperature", "Cell temperature", "°C"),
        ("capacitance", "Load capacitance", "F"),
    ),
    "Key points": (
        ("i_sc", "Short-circuit current, Isc", "A"),
        ("v_oc", "Open-circuit voltage, Voc", "V"),
        ("i_mp", "Current at maximum power", "A"),
        ("v_mp", "Voltage at maximum power", "V"),
        ("p_mp", "Maximum power, Pmp", "W"),
        ("fill_factor", "Fill factor", ""),
        ("efficiency", "Efficiency", "%"),
        ("resistance_open_circuit", "Tangent at open circuit, Rs0", "Ω"),
        ("resistance_short_circuit", "Tangent at short circuit, Rsh0", "Ω"),
        ("resistance_secant", "Secant from Voc to half of Isc", "Ω"),
    ),
    "Single-diode model": (
        ("photocurrent", "Photocurrent", "A"),
        ("saturation_current", "Saturation current", "A"),
        ("resistance_series", "Series resistance, Rs", "Ω"),
        ("resistance_shunt", "Shunt resistance, Rsh", "Ω"),
        ("nNsVth", "nNsVth", "V"),
        ("ideality", "Ideality, n", ""),
        ("ideality_apparent", "Apparent ideality", ""),
        ("rmse", "RMSE", "A"),
    ),
    "Losses": (
        ("fill_factor_ideal", "Ideal fill factor", ""),
        ("fill_factor_loss_series", "Fill factor lost in Rs", ""),
        ("fill_factor_loss_shunt", "Fill factor lost in Rsh", ""),
        ("v_mp_ideal", "Ideal Vmp", "V"),
        ("optimum_load", "Optimum load", "Ω"),
    ),
    "At 1000 W/m² and 25 °C": (
        ("i_sc_stc", "Isc", "A"),
        ("v_oc_stc", "Voc", "V"),
        ("i_mp_stc", "Imp", "A"),
        ("v_mp_stc", "Vmp", "V"),
        ("p_mp_stc", "Pmp", "W"),
    ),
}
# key, heading, format
_COLUMNS = (
    ("i_sc", "Isc A", "#.4g"),
    ("v_oc", "Voc V", "#.4g"),
    ("p_mp", "Pmp W", "#.4g"),
    ("fill_factor", "FF", ".3f"),
    ("resistance_series", "Rs Ω", "#.3g"),
    ("resistance_shunt", "Rsh Ω", "#.4g"),
    ("ideality", "n", ".3f"),
)


def curve_name(record: Record, *, with_file: bool) -> str:
    """The curve's label, time or file name, with "?" for each unprintable character."""
    own = record["sweep"] or record["timestamp"]
    parts = [Path(record["file"]).name] if with_file or not own else []
    name = " ".join([*parts, own] if own else parts)
    return "".join(letter if letter.isprintable() else "?" for letter in name)


class ResultTable:
    """Collects results and prints them at the end: a single one in full, or many as rows."""

    def __init__(self, *, names_files: bool) -> None:
        self._names_files = names_files
        self._first: Record | None = None
        self._rows: list[list[str]] = []
        self._qualities: Counter[str] = Counter()
        self._not_compared: set[str] = set()

    def add(self, record: Record) -> None:
        self._first = self._first or record
        self._qualities[record["quality"]] += 1
        values = [_short(record[key], spec) for key, _, spec in _COLUMNS]
        name = curve_name(record, with_file=self._names_files)
        if comparison := record.get("datasheet"):
            values += [
                _difference(record, "p_mp"),
                (comparison["verdict"] or "–").replace("_", " "),
            ]
            if not comparison["verdict"]:
                self._not_compared.add(comparison["reason"])
        self._rows.append([name, *values, _quality_text(record)])

    def finish(self) -> None:
        if len(self._rows) > 1:
            self._print_rows()
        elif self._first:
            click.echo("\n".join(_in_full(self._first)))

    def _print_rows(self) -> None:
        # Padded by hand: rich takes seconds to lay out thousands of rows.
        headings = [heading for _, heading, _ in _COLUMNS]
        if self._first and "datasheet" in self._first:
            headings += ["vs expected", "Datasheet"]
        rows = [["Curve", *headings, "Quality"], *self._rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for name, *values, quality in rows:
            figures = map(str.rjust, values, widths[1:])
            click.echo("  ".join([name.ljust(widths[0]), *figures, quality]))
        counts = ", ".join(f"{count} {name}" for name, count in self._qualities.most_common())
        click.echo(f"\n{len(self._rows)} curves: {counts}. --json gives every figure.")
        for reason in sorted(self._not_compared):
            click.echo(reason)


def _short(value: float | None, spec: str) -> str:
    """The value in the format `spec`, or in whole units where that would need an exponent."""
    return number(value, ".0f" if value and value >= 999.5 else spec).rstrip(".")


def _quality_text(record: Record) -> str:
    return f"{record['quality']}: {record['reason']}" if record["reason"] else record["quality"]


def _in_full(record: Record) -> list[str]:
    """The lines that show every known figure of one curve."""
    lines = [f"{curve_name(record, with_file=True)}: {_quality_text(record)}"]
    for title, entries in _SECTIONS.items():
        known = [entry for entry in entries if record[entry[0]] is not None]
        if known:
            lines += ["", title]
            lines += [f"  {label:32}{_figure(record, key, unit)}" for key, label, unit in known]
    if record["step_details"]:
        lines += ["", "Steps"]
        lines += [
            f"  {s['depth']:.1%} of Isc at {s['voltage']:.4g} V" for s in record["step_details"]
        ]
    if "datasheet" in record:
        lines += ["", "Against the datasheet", *(f"  {line}" for line in _comparison(record))]
    if record["temperature_source"] == "assumed":
        lines += ["", "The ideality assumes 25 °C. Give --temperature."]
    elif record["nNsVth"] and record["ideality"] is None:
        lines += ["", "Give --cells for the ideality."]
    return lines


def _comparison(record: Record) -> list[str]:
    comparison, lines = record["datasheet"], []
    if expected := comparison["expected"]:
        for key, name, unit in (("i_sc", "Isc", "A"), ("v_oc", "Voc", "V"), ("p_mp", "Pmp", "W")):
            label, value = f"Expected {name}", f"{expected[key]:.4g} {unit}"
            lines.append(f"{label:32}{value:10}measured {_difference(record, key)}")
    lines.append(
        f"{'Label':32}{comparison['p_mp']:.4g} W, less a tolerance of {USUAL_TOLERANCE:g} %"
    )
    if verdict := comparison["verdict"]:
        lines.append(verdict.sentence)
    if comparison["reason"]:
        lines.append(comparison["reason"])
    elif verdict == "falls_short":
        lines.append("First rule out dirt, shade and a wrong irradiance or temperature.")
    return lines


def _difference(record: Record, key: str) -> str:
    """A measured key point against the one that the datasheet promises, in percent."""
    expected = record["datasheet"]["expected"]
    return f"{100 * (record[key] / expected[key] - 1):+z.1f} %" if expected and record[key] else "–"


def _figure(record: Record, key: str, unit: str) -> str:
    """One value as text, with its unit and its standard error or uncertainty."""
    text = format(record[key] * (100 if unit == "%" else 1), ".5g")
    if (error := record.get(f"{key}_error")) is not None:
        text += f" ± {_short(error, '.2g') if error < 99.5 else format(error, '.0f')}"
    if uncertainty := record.get(f"{key}_uncertainty"):
        return f"{text} ± {_short(uncertainty, '#.3g')} {unit} (95 %, with typical instruments)"
    remark = " (estimated)" if record.get(f"{key}_source") == "estimated" else ""
    return f"{text} {unit}".rstrip() + remark
