"""The optional dependencies."""

from importlib.util import find_spec

from ..errors import Failure


def require_extra(extra: str, *modules: str) -> None:
    """Raise Failure, with the command that installs `extra`, if one of `modules` is missing."""
    if missing := [module for module in modules if find_spec(module) is None]:
        raise Failure(
            f"this needs {' and '.join(missing)}. Install pvsweep with its {extra} extra: in the "
            f'checkout, pip install ".[{extra}]"'
        )
