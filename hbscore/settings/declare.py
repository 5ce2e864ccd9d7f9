"""A group of settings is a frozen dataclass, whose fields carry their help and bounds and are checked by type."""

import math
import numbers
from dataclasses import Field, dataclass, field, fields
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from hbscore.errors import InputError


def setting(
    default: Any,
    help: str,
    *,
    low: float | None = None,
    high: float | None = None,
    short: str | tuple[str, ...] | None = None,
    objects: tuple[type, ...] = (),
) -> Any:
    """Declare a field of a `Settings` group. `objects` are types that Python callers may pass besides its own."""
    return field(default=default, metadata={"help": help, "low": low, "high": high, "short": short, "objects": objects})


def _choices(kind: Any) -> tuple[Any, ...]:
    """Return the members of a union, or the one type that is no union."""
    return get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)


def _fits(value: Any, kind: Any) -> bool:
    if get_origin(kind) is Literal:
        return isinstance(value, str) and value in get_args(kind)
    if kind in (int, float):
        number = numbers.Integral if kind is int else numbers.Real
        return isinstance(value, number) and not isinstance(value, bool) and not math.isnan(value)
    return isinstance(value, kind)


def _describe(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return " or ".join(map(repr, get_args(kind)))
    return {int: "a whole number", float: "a number", bool: "true or false", str: "text"}.get(kind, kind.__name__)


def checked(declared: Field[Any], value: Any) -> Any:
    """Return the value as its declared type, or raise an error that says what the setting takes."""
    if isinstance(value, declared.metadata["objects"]):
        return value
    kinds = _choices(declared.type)
    kind = next((kind for kind in kinds if _fits(value, kind)), None)
    if kind is None:
        wanted = " or ".join(_describe(kind) for kind in kinds if kind is not NoneType)
        raise InputError(f"{declared.name} must be {wanted}, not {value!r}")
    if kind not in (int, float):
        return value
    low, high = declared.metadata["low"], declared.metadata["high"]
    if low is not None and value < low:
        raise InputError(f"{declared.name} must be at least {low:g}, not {value}")
    if high is not None and value > high:
        raise InputError(f"{declared.name} must be at most {high:g}, not {value}")
    return kind(value)


@dataclass(frozen=True)
class Settings:
    """A group of settings, checked as it is made."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            object.__setattr__(self, declared.name, checked(declared, getattr(self, declared.name)))
