"""Reading I-V curves from text files, as tracers, oscilloscopes and spreadsheets save them."""

from .options import ReadOptions
from .reader import FileCurve, read_curves

__all__ = ["FileCurve", "ReadOptions", "read_curves"]
