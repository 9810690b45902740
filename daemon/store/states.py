"""A module's state in its stored form: compressed JSON."""

import zlib
from dataclasses import dataclass, field
from functools import cache

from pydantic import TypeAdapter
from pydantic_core import from_json

from ...model import diagnosis
from ...model.diagnosis import Baseline, Trend
from ...model.diagnosis.records import STATE_VERSION
from ..records import Record, compact_json

# The version is the first field, so that a current state needs no parsing to be recognised.
_CURRENT = f'{{"version":{STATE_VERSION},'.encode()


@dataclass(frozen=True)
class Summary:
    """What people are shown of a state. Reading it needs none of the diagnosis's stages."""

    baseline: Baseline | None = None
    trends: dict[str, Trend] = field(default_factory=dict)
    blind_spots: tuple[str, ...] = ()
    learned_days: int = 0

    @classmethod
    def of(cls, state: "diagnosis.ModuleState") -> "Summary":
        return cls(state.baseline, state.trends, state.blind_spots, state.learned_days)


def encode_state(state: "diagnosis.ModuleState") -> bytes:
    return zlib.compress(_state_codec().dump_json(state))


def decode_state(packed: bytes) -> "diagnosis.ModuleState":
    return _state_codec().validate_json(_in_present_format(packed))


def decode_summary(packed: bytes) -> Summary:
    state: Record = dict(from_json(_in_present_format(packed)))
    memory = state["memory"]
    days = memory["baseline"]["days"] if memory["baseline"] else len(memory.get("training", ()))
    return _summary_codec().validate_python(state | memory | {"learned_days": days})


def _in_present_format(packed: bytes) -> bytes:
    """Return the state's JSON. Of another version's, only what people are shown carries over."""
    text = zlib.decompress(packed)
    if text.startswith(_CURRENT):
        return text
    old = from_json(text)
    memory = old.get("memory", old)  # before version 3 a state had neither this nor its number
    kept = {key: old[key] for key in ("findings", "blind_spots")}
    kept["memory"] = {key: memory[key] for key in ("baseline", "trends")}
    return compact_json({"version": old.get("version", 0)} | kept).encode()


@cache
def _state_codec() -> "TypeAdapter[diagnosis.ModuleState]":
    return TypeAdapter(diagnosis.ModuleState)


@cache
def _summary_codec() -> TypeAdapter[Summary]:
    return TypeAdapter(Summary)
