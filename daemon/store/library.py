"""sqlite-utils, imported without pandas.

It loads pandas whenever that is installed (pvlib brings it), which costs 35 MiB for nothing.
"""

import sys

_hide_pandas = "pandas" not in sys.modules
if _hide_pandas:
    sys.modules["pandas"] = None  # type: ignore[assignment]
try:
    from sqlite_utils import Database, Migrations
finally:
    if _hide_pandas:
        del sys.modules["pandas"]

__all__ = ["Database", "Migrations"]
