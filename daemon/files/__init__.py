"""Reading I-V curves from files, as tracers, oscilloscopes and spreadsheets save them."""

from .account import Account
from .options import ReadOptions
from .reader import FileCurve, read_curves

__all__ = ["Account", "FileCurve", "ReadOptions", "read_curves"]
