"""`try_step` as machine code, for one system and one method."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from lsq_core.kernels.machine_code import WhenRepaid
from lsq_core.kernels.ode.state import Frame, Lanes, System
from lsq_core.kernels.ode.step import try_step
from lsq_core.kernels.ode.tableaux import Tableau
from lsq_core.kernels.tracing import Packs, traced

_SECONDS_TO_COMPILE_AN_OPERATION = 4e-4


def compiled_step(system: System, method: Tableau) -> WhenRepaid:
    seconds = operations_of_step(system, method) * _SECONDS_TO_COMPILE_AN_OPERATION
    return WhenRepaid(partial(_emit, system, method), seconds)


def operations_of_step(system: System, method: Tableau) -> int:
    count, n = len(method.c) * (len(system.slopes.body) + 4 * system.size), system.states
    if method.gamma:
        count += len(system.jacobian.body) + n * (n**2 // 3 + 20 * system.size)
    return count


def _emit(system: System, method: Tableau, builder: Any, _: Any, arrays: Iterator[Any]) -> None:
    def following(scratch: bool = False) -> Any:
        return Packs(builder, next(arrays), scratch)

    frames = [Frame(following(), following(name == "slopes")) for name in Lanes._fields[:3]]
    lanes = Lanes._make([*frames, *(following() for _ in Lanes._fields[3:])])
    traced(try_step, builder)(system, method, lanes)
    rows: Any = lanes.slopes.rows
    for row in range(system.size):  # the next step begins with these
        rows.write(system.slopes.columns + row)
