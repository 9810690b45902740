"""What is wrong with a tracer's set-up, although it sweeps."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...firmware_bridge.iv_swinger.calibration import NOMINAL_REFERENCE
from ...firmware_bridge.iv_swinger.codec import FIRST_WITH_BANDGAP, version_number
from ...firmware_bridge.modbus.board import board_cautions
from ...firmware_bridge.opet.conversion import is_bad_temperature
from ..config.hardware import BOARD_KEYS, TracerConfig

_FIRST_SAFE_FOR_SSR = (1, 4, 4)
_OPET_COOLING = 350  # W; its makers' estimate for the cooler that they suggest
_UPDATE = "Load sketch 1.4.6."


def cautions(config: TracerConfig, details: Mapping[str, Any]) -> list[str]:
    """Sentences with their fix, from the details of a TracerInfo or of a Capture."""
    if config.driver == "opet":
        return list(_opet(details))
    if config.driver != "iv-swinger-2":
        keys = _board_keys(config, has_our_firmware="firmware" in details)
        return [*keys, *board_cautions(details)]
    return [*_ssr_risk(config, details.get("sketch")), *_unused_bandgap(config, details)]


def _opet(details: Mapping[str, Any]) -> Iterator[str]:
    if is_bad_temperature(details.get("thermometer")):
        yield "Its thermometer gives no valid temperature. Check the probe and its converter."
    point = details.get("operating_point")
    if point and point["voltage"] * point["current"] > _OPET_COOLING:
        yield (
            f"Its load takes more than the {_OPET_COOLING} W that OPET's usual cooler is meant "
            "for. Make sure that this MOSFET has a larger one."
        )


def _board_keys(config: TracerConfig, *, has_our_firmware: bool) -> Iterator[str]:
    if not has_our_firmware:
        for key in sorted(BOARD_KEYS & config.model_fields_set):
            yield f"{key} is for an IV Swinger 2 board, and this is another tracer. Remove it."
    elif config.stated_variant is None:
        yield (
            "The board cannot tell its variant, which sets its limits and whether its relay wears "
            'out. Set variant = "emr", "ssr" or "fet".'
        )


def _ssr_risk(config: TracerConfig, sketch: str | None) -> Iterator[str]:
    risk = "Sketches before 1.4.4 can burn out an SSR board in dim light"
    if sketch is None:
        if config.variant == "ssr":
            yield f"{risk}, and this board did not reset to give its version. Check it."
    elif version_number(sketch) < _FIRST_SAFE_FOR_SSR:
        if config.variant != "emr":
            yield f"{risk}, and this is {sketch}. {_UPDATE}"
        elif config.stated_variant is None:
            yield f'{risk}, and this is {sketch}. {_UPDATE} For a relay board, set variant = "emr".'


def _unused_bandgap(config: TracerConfig, details: Mapping[str, Any]) -> Iterator[str]:
    if sketch := details.get("sketch"):
        is_unused = version_number(sketch) < FIRST_WITH_BANDGAP
    else:
        is_unused = "voc" in details and "supply" not in details  # only a sweep can tell
    if not is_unused:
        return
    if config.bandgap_voltage:
        calibration = "bandgap_voltage"
    elif details.get("bandgap") and not config.reference_voltage:
        calibration = "The bandgap in the EEPROM"
    else:
        return
    supply = config.reference_voltage or NOMINAL_REFERENCE
    yield (
        f"{calibration} has no effect, as sketches before 1.4.2 do not measure their supply. It is "
        f"taken as {supply:g} V, and each 1 % of error is 2 % of the power. "
        f"{_UPDATE} Or measure the 5 V pin, and give only reference_voltage."
    )
