"""Jinja, set up alike for a station's report and a fleet's."""

from collections.abc import Callable
from importlib.metadata import version

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined, Template


def load_template(package: str, name: str, **filters: Callable[..., str]) -> Template:
    """The Jinja template `name` of `package`, with HTML escaping on and these `filters`.

    It may include the files of this folder.
    """
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package, ""), PackageLoader(__package__, "")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= filters
    return environment.get_template(name, globals={"version": version("pvsweep")})
