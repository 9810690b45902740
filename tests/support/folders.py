"""A station that watches a folder, and the files that its tracer would write."""

from pvsweep.daemon.timestamps import to_timestamp

from .stations import START, curve

HEADER = "timestamp,voltage,current\n"


def write_config(folder, *, keys="", station="", interval=300, **globs):
    """The tracer t1 watches ./curves. Without `globs`, the one module `east` has east*.csv."""
    (folder / "curves").mkdir(exist_ok=True)
    text = f'[station]\nid = "roof"\ndatabase = "roof.db"\n{station}\n'
    text += f'[[tracer]]\nid = "t1"\ndriver = "folder"\npath = "curves"\n{keys}\n'
    for module, glob in (globs or {"east": "east*.csv"}).items():
        text += f'[[module]]\nid = "{module}"\ntracer = "t1"\ncells = 60\nfiles = "{glob}"\n'
        text += f"interval = {interval}\n"
    (folder / "pvsweep.toml").write_text(text)
    return folder / "pvsweep.toml"


def rows(number, *, irradiance=900, is_dated=True):
    """The 60 lines of a curve that differs from that of any other number."""
    start = f"{to_timestamp(START + 36000 + 60 * number)}," if is_dated else ""
    return "".join(
        f"{start}{v},{i}\n" for v, i in zip(*curve(irradiance, seed=number), strict=True)
    )
