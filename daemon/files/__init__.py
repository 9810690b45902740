"""Reading I-V curves from files, as tracers, oscilloscopes and spreadsheets save them."""

from .options import ReadOptions
from .read_log import ReadLog
from .reader import FileCurve, read_curves

__all__ = ["FileCurve", "ReadLog", "ReadOptions", "read_curves"]
