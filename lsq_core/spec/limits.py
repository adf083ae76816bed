"""The limits on what one solve may hold, each an `LSQ_*` environment variable."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError

MEBIBYTE = 1 << 20


@dataclass(frozen=True)
class Limit:
    setting: str
    default: int

    @property
    def value(self) -> int:
        text = os.environ.get(self.setting, "").strip()
        if not text:
            return self.default
        if not text.isdecimal():
            raise ValueError(f"{self.setting} must be a whole number, not {text!r}.")
        return int(text)

    def exceeded(self, what: str, remedy: str, field: str | None = None) -> LsqError:
        detail = f"{what}, over the limit {self.setting} = {self.value}. {remedy}"
        return LsqError(ErrorCode.LIMIT_EXCEEDED, detail, field)


ARRAY_MB = Limit("LSQ_MAX_ARRAY_MB", 2048)
FORMULA_CHARACTERS = Limit("LSQ_MAX_FORMULA_CHARS", 20_000)
FORMULA_DEPTH = Limit("LSQ_MAX_FORMULA_DEPTH", 50)
COVARIANCE_X_POINTS = Limit("LSQ_MAX_COVARIANCE_X_POINTS", 2000)


def require_room(
    size: float, what: str, field: str | None = None, remedy: str = "Send less data."
) -> None:
    """Refuse `size` bytes of arrays before they are allocated."""
    if size > ARRAY_MB.value * MEBIBYTE:
        raise ARRAY_MB.exceeded(f"{what} would take {size / MEBIBYTE:,.0f} MiB", remedy, field)
    take_room(size)


class OutOfRoomError(Exception):
    """The work is within the limits, but needs more than `room_for` has given it."""


_room: ContextVar[float] = ContextVar("room", default=math.inf)


@contextmanager
def room_for(size: float) -> Iterator[None]:
    """For a process that must stay small: all that is taken inside may add up to `size` bytes."""
    outer = _room.set(size)
    try:
        yield
    finally:
        _room.reset(outer)


def take_room(size: float) -> None:
    if size > _room.get():
        raise OutOfRoomError
    _room.set(_room.get() - size)
