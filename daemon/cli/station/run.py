"""`pvsweep run`."""

import click

from ...config.schema import Config
from ...service.daemon import Daemon
from ...service.logs import start_logging
from ..options import config_option


@click.command("run")
@config_option
@click.option("-v", "--verbose", is_flag=True, help="Log every sweep.")
def command(config: Config, verbose: bool) -> None:
    """Sweep on schedule, store, assess and publish, until SIGTERM or Ctrl-C.

    Example: pvsweep run -c roof.toml
    """
    start_logging(verbose=verbose)
    Daemon(config).run()
