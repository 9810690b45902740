"""`pvsweep init`."""

import json
import re
import shlex
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from string import Template
from urllib.parse import urlsplit

import click
from serial.tools.list_ports import comports

from ...config.reader import parse_config
from ...errors import Failure, InputError
from ..datasheet_option import as_toml, datasheet_options, load_sheet
from ..options import LOCAL_CONFIG

_NO_PORT = "/dev/ttyACM0"
_STABLE_NAMES = (Path("/dev/serial/by-id"), Path("/dev/serial/by-path"))


@click.command("init")
@click.option(
    "-c",
    "--config",
    "path",
    type=click.Path(dir_okay=False, path_type=Path),
    default=LOCAL_CONFIG,
    help=f"The file to write. Default: {LOCAL_CONFIG}.",
)
@click.option("--station", default="roof", show_default=True, help="The station's id.")
@click.option("--database", metavar="FILE", default="pvsweep.db", show_default=True)
@click.option(
    "--driver",
    type=click.Choice(["iv-swinger-2", "modbus-rtu", "modbus-tcp", "opet", "folder"]),
    default="iv-swinger-2",
    show_default=True,
)
@click.option("--port", help="The serial port, or HOST:PORT for modbus-tcp. Default: as found.")
@click.option("--path", "folder", metavar="FOLDER", help="The folder to watch. Default: curves.")
@click.option("--unit", type=int, help="The tracer's address on its bus. Default: 1.")
@click.option(
    "--load",
    type=click.Choice(["mpp", "open"]),
    help="What an OPET does between sweeps: track maximum power, or leave the module open.",
)
@click.option("--broker", metavar="HOST[:PORT]", help="Publish to this MQTT broker.")
@click.option("--interval", default=300, show_default=True, help="Seconds between sweeps.")
@datasheet_options
@click.option("--cells", metavar="N", type=int, help="Cells in series. Default: the datasheet's.")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def command(
    path: Path,
    station: str,
    database: str,
    driver: str,
    port: str | None,
    folder: str | None,
    unit: int | None,
    load: str | None,
    broker: str | None,
    interval: int,
    datasheet: Path | None,
    model: str | None,
    cells: int | None,
    force: bool,
) -> None:
    """Write a commented configuration, and list this machine's serial ports.

    Example: pvsweep init --port /dev/ttyACM0 --broker 127.0.0.1
    """
    if path.exists() and not force:
        raise InputError(f"{path} exists. Edit it, name another with -c, or add --force.")
    is_folder = driver == "folder"
    if port if is_folder else folder:
        raise InputError("--path is for --driver folder, and --port for the other drivers.")
    ports = _serial_ports()
    broker_host, broker_port = _host_and_port("--broker", broker or "127.0.0.1", 1883)
    template = files("pvsweep.daemon.config").joinpath("template.toml").read_text("utf-8")
    text = Template(template).substitute(
        station=_quoted(station),
        database=_quoted(database),
        mqtt="" if broker else "# ",
        broker_host=_quoted(broker_host),
        broker_port=broker_port,
        driver=_quoted(driver),
        address="\n".join(
            [_address(driver, folder or port, ports), *_bus_keys(driver, unit, load)]
        ),
        files='files = "*.csv"  # its files in the folder\n' if is_folder else "",
        interval=interval,
    )
    text = _with_datasheet(text, datasheet, model, cells)
    parse_config(text, path)
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise Failure(f"cannot write {path} ({error.strerror}). Name another with -c.") from None
    if not is_folder:
        click.echo("Serial ports:" if ports else "No serial ports found. Is the tracer plugged in?")
        for name, description in ports.items():
            click.echo(f"  {name}  ({description})")
    flag = "" if path == LOCAL_CONFIG else f" -c {shlex.quote(str(path))}"
    keys = "path, files" if is_folder else "port"
    click.echo(f"Wrote {path}. Check its {keys} and cells, then run: pvsweep check{flag}")


def _with_datasheet(text: str, path: Path | None, model: str | None, cells: int | None) -> str:
    """The template with the module's own keys in place of its examples."""
    sheet = load_sheet(path, model)
    if sheet is None:
        return text if cells is None else re.sub(r"(?m)^cells = \d+", f"cells = {cells}", text)
    if cells is not None:
        sheet.keys["cells"] = cells
    elif "cells" not in sheet.keys:
        raise InputError(f"{path} gives no usable count of cells in series. Add --cells N.")
    text = re.sub(r"(?m)^cells = .*\n", "", text)
    return re.sub(
        r"# Optional, from the datasheet.*\n(#.*\n)*", lambda _: as_toml(sheet) + "\n", text
    )


def _serial_ports() -> dict[str, str]:
    """Adapters, each under a name that survives replugging where it has one."""
    links = [link for folder in _STABLE_NAMES for link in sorted(folder.glob("*"))]
    ports = {}
    for port in sorted(comports(), key=lambda port: (port.vid is None, port.device)):
        stable = (str(link) for link in links if str(link.resolve()) == port.device)
        ports[next(stable, port.device)] = "built in" if port.vid is None else port.description
    return ports


def _address(driver: str, port: str | None, found: dict[str, str]) -> str:
    if driver == "folder":
        return f"path = {_quoted(str(Path(port or 'curves').absolute()))}"
    if driver != "modbus-tcp":
        adapters = (name for name, description in found.items() if description != "built in")
        return f"port = {_quoted(str(Path(port or next(adapters, _NO_PORT)).absolute()))}"
    address = f"127.0.0.1:{port}" if port and port.isdigit() else port or "127.0.0.1"
    host, number = _host_and_port("--port", address, 502)
    return f"host = {_quoted(host)}\nport = {number}"


def _bus_keys(driver: str, unit: int | None, load: str | None) -> Iterator[str]:
    """Unless it is asked for, an OPET gets no load: that needs a cooler, which may be missing."""
    if driver == "opet":
        unit, load = 1 if unit is None else unit, load or "open"
    if unit is not None:
        yield f"unit = {unit}  # its address on the bus"
    if load is not None:
        yield f'load = "{load}"  # between sweeps: "open", or "mpp" with a cooler for its power'


def _host_and_port(option: str, address: str, default_port: int) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and not parts.path and not parts.username:
            return parts.hostname, parts.port or default_port
    except ValueError:
        pass
    raise InputError(f"{option} must be HOST or HOST:PORT, such as 127.0.0.1:{default_port}.")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # a JSON string is a TOML string too
