"""Reading a module's datasheet from a PVsyst PAN file or from the CEC table."""

from .reader import read_datasheet
from .sheet import Sheet

__all__ = ["Sheet", "read_datasheet"]
