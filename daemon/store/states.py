"""A module's state in its stored form: compressed JSON."""

import zlib
from dataclasses import dataclass, field
from functools import cache

from pydantic import TypeAdapter
from pydantic_core import from_json

from ...model import diagnosis
from ...model.diagnosis import Baseline, Trend
from ..records import Record, compact_json

# All that carries over from a state of format 1.
_SHOWN = ("baseline", "trends", "findings", "blind_spots")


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
    days = state["baseline"]["days"] if state["baseline"] else len(state.get("training", ()))
    return _summary_codec().validate_python(state | {"learned_days": days})


def _in_present_format(packed: bytes) -> bytes:
    text = zlib.decompress(packed)
    if b'"is_outdated"' in text:
        return text
    old = from_json(text)
    return compact_json({key: old[key] for key in _SHOWN} | {"is_outdated": True}).encode()


@cache
def _state_codec() -> "TypeAdapter[diagnosis.ModuleState]":
    return TypeAdapter(diagnosis.ModuleState)


@cache
def _summary_codec() -> TypeAdapter[Summary]:
    return TypeAdapter(Summary)
