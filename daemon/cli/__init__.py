"""The `pvsweep` command. Each subcommand is imported only when it runs, to keep `--help` quick."""

import io
import os
import sys

import click

from ..errors import Failure
from .loading import load

# name: (module, summary)
COMMANDS = {
    "demo": ("station.demo", "Run the whole system on simulated hardware."),
    "init": ("station.init", "Write a commented configuration."),
    "check": ("station.check", "Try each part of a configuration."),
    "run": ("station.run", "Run the daemon."),
    "sweep": ("station.sweep", "Take one sweep now."),
    "simulate": ("station.simulate", "Serve a simulated tracer."),
    "status": ("station.status", "Show the station on one screen."),
    "alarms": ("data.alarms", "List or acknowledge alarms."),
    "history": ("data.history", "List stored results."),
    "report": ("data.report", "Write the HTML report."),
    "baseline": ("data.baseline", "Show or restart a module's baseline."),
    "rating": ("data.rating", "Say whether a module meets its datasheet."),
    "rename": ("data.rename", "Give a module's history another id."),
    "fit": ("fitting.fit", "Analyse curve files."),
    "datasheet": ("fitting.datasheet", "Read a module's keys from a PAN file or the CEC table."),
    "import": ("data.import_", "Put curve files into the database."),
    "export": ("data.export", "Write stored curves to a file."),
    "reanalyse": ("data.reanalyse", "Rebuild all derived data from the raw sweeps."),
    "publish": ("data.publish", "Queue stored history for MQTT again."),
    "backup": ("data.backup", "Copy the database, even while it is in use."),
    "collect": ("fleet.collect", "Mirror a fleet of stations in PostgreSQL."),
    "retire": ("fleet.retire", "Take a station off a fleet's lists."),
}


class _Text(click.types.StringParamType):
    """Refuses bytes that the locale could not decode, which can be neither stored nor sent."""

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> str:
        text = str(value)
        if any("\ud800" <= character <= "\udfff" for character in text):
            fix = "Set the terminal or the script to UTF-8, or leave out the accented letters."
            self.fail(f"it is not UTF-8 text. {fix}", param, ctx)
        return text


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = load(f"{__name__}.{COMMANDS[cmd_name][0]}").command
        for parameter in command.params:
            if parameter.type is click.STRING:
                parameter.type = _Text()
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader, such as `head`, has what it wanted. Keep Python's last flush quiet too.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except Failure as failure:
            click.echo(f"Error: {failure}", err=True)
            ctx.exit(failure.exit_code)


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pvsweep")
def main() -> None:
    """Sweep solar modules, fit their curves, and say which are aging or at risk of a hot spot."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a locale without Ω is no reason to fail
