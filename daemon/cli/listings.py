"""Stored rows as a table or as CSV, printed as they are read."""

import csv
import sys
from collections.abc import Iterable, Sequence
from datetime import UTC

from ..local_time import LocalTime
from ..records import Record, csv_cell
from .output import number

# key: (heading, format)
_RESULT_COLUMNS = {
    "irradiance": ("G W/m²", ".0f"),
    "temperature": ("T °C", ".1f"),
    "i_sc": ("Isc A", ".3f"),
    "v_oc": ("Voc V", ".2f"),
    "p_mp": ("Pmp W", ".1f"),
    "resistance_series": ("Rs Ω", ".3f"),
    "ideality": ("n", ".3f"),
}
_DAY_COLUMNS = {
    "sweeps": ("sweeps", "d"),
    "good_sweeps": ("good", "d"),
    "p_mp": ("Pmp W", ".1f"),
    "p_mp_change": ("ΔP %", "+.1f"),
    "resistance_series": ("Rs Ω", ".3f"),
    "resistance_series_change": ("ΔRs %", "+.1f"),
    "ideality": ("n", ".3f"),
    "ideality_apparent": ("A", ".3f"),
}
_NUMBER_WIDTH = 6


def print_results(records: Iterable[Record], modules: Sequence[str], local: LocalTime) -> None:
    heading = "timestamp" if local.zone is UTC else "local time"
    rows = (record | {heading: local.second(record["timestamp"])} for record in records)
    _print_rows(rows, {heading: 20, **_module_column(modules), "quality": 9}, _RESULT_COLUMNS)


def print_days(records: Iterable[Record], modules: Sequence[str], *, grouped: bool) -> None:
    columns = _DAY_COLUMNS | ({"p_mp_against_group": ("group%", "+.1f")} if grouped else {})
    _print_rows(records, {"date": 10, **_module_column(modules)}, columns)


def print_csv(records: Iterable[Record], keys: Sequence[str]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(keys)
    writer.writerows([csv_cell(record[key]) for key in keys] for record in records)


def _module_column(modules: Sequence[str]) -> dict[str, int]:
    """The width of a column of module ids. For one module there is none, to fit 80 columns."""
    return {"module": max(map(len, ["module", *modules]))} if len(modules) > 1 else {}


def _print_rows(
    records: Iterable[Record], labels: dict[str, int], columns: dict[str, tuple[str, str]]
) -> None:
    def line(texts: Iterable[str], numbers: Iterable[str]) -> str:
        left = (text.ljust(width) for text, width in zip(texts, labels.values(), strict=True))
        return " ".join([*left, *(text.rjust(_NUMBER_WIDTH) for text in numbers)])

    print(line(labels, (heading for heading, _ in columns.values())))
    for record in records:
        numbers = (number(record[key], spec) for key, (_, spec) in columns.items())
        print(line((record[key] for key in labels), numbers))
