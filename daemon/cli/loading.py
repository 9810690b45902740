"""Importing a command's module in as little time and memory as possible, for small boards."""

import gc
import importlib
import importlib.util
import os
import signal
import sys
from types import ModuleType

# SciPy asks numpy for all its parts. These two, with what they bring, take 5 MiB and are not used.
_UNUSED_PARTS = ("f2py", "testing")


def load(name: str) -> ModuleType:
    """Import and return the module `name`, with garbage collection paused meanwhile."""
    if name in sys.modules:
        return sys.modules[name]
    # The matrices are 5 × 5: worker threads would only cost memory and idle CPU.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # or it searches every package
    # An interrupt inside numpy's or pydantic's import would come out as their own traceback.
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Imported objects live until the process ends, so searching them for garbage is wasted time.
    gc.disable()
    try:
        _defer_unused_parts_of_numpy()
        return importlib.import_module(name)
    finally:
        gc.freeze()
        gc.enable()
        signal.signal(signal.SIGINT, handler)


def _defer_unused_parts_of_numpy() -> None:
    """Make the `_UNUSED_PARTS` of numpy load only when one of their attributes is used."""
    import numpy

    for part in _UNUSED_PARTS:
        name = f"numpy.{part}"
        if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, part, module)
