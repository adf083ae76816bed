"""What a method tells the driver."""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import TypeAlias

from lsq_core.arrays import Floats
from lsq_core.spec.codes import StopReason


@dataclass(frozen=True, slots=True)
class Stop:
    """Why a solve ended. The message quotes the measured value beside its threshold."""

    reason: StopReason
    converged: bool
    message: str
    runaways: tuple[str, ...] = ()  # the parameters that grew without limit


@dataclass(slots=True)
class Iterate:
    """The point held after a step. The driver keeps `x`, so a method must not change it later."""

    x: Floats
    rss: float
    gradient_norm: float
    step_norm: float = float("nan")
    objective: float | None = None  # what is minimised, where that is not rss
    accepted: bool = True
    columns: dict[str, float | bool | str] = field(default_factory=dict)  # the same at every step
    settled: Stop | None = None  # the method's own rule is met; the user's tolerances overrule it

    @property
    def cost(self) -> float:
        return self.rss if self.objective is None else self.objective


# A method yields its start, then one iterate a step, and returns when it cannot go on.
Iterates: TypeAlias = Generator[Iterate, None, Stop]
