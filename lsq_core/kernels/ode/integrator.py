"""Solves y′ = f(t, y, p) with its forward sensitivities s′ = J·s + ∂f/∂p, a task in each lane.

Each lane has its own steps and reads no other, so a result has the same bits in any company. The
explicit method gives up on a task whose steps are bound by a fast decay, and the Rosenbrock method
does it again. An event at the time τ that adds a to a state changes s by a′ + (f⁻ − f⁺)·τ′
(Galán, Feehery and Barton, 1999). A switch is one more entry that an event raises from 0 to 1.
"""

import math

from lsq_core.arrays import EPSILON, Ints
from lsq_core.kernels.callback import call
from lsq_core.kernels.lanes import any_of, clipped, filled, larger, load, sqrt, store, where
from lsq_core.kernels.machine_code import run_compiled
from lsq_core.kernels.ode import state as at
from lsq_core.kernels.ode.loading import (
    admit,
    event_row,
    new_lanes,
    write_endings,
    write_values,
)
from lsq_core.kernels.ode.state import Lanes, Stepper, System, Work
from lsq_core.kernels.ode.step import evaluate, fastest_rates, try_step
from lsq_core.kernels.ode.tableaux import Tableau
from lsq_core.kernels.pack import LANES, Pack
from lsq_core.runtime.jit import kernel, routine

_SAFETY, _LEAST_CHANGE, _MOST_CHANGE = 0.85, 0.2, 10.0  # of a step
_STEPS_A_TEST = 16  # of stiffness
_WORTH_SWITCHING = 600.0  # explicit steps still to go; the other method costs about as much in all
_OPERATIONS_A_POLL = 2e7  # about a tenth of a second
_ROUNDING = 5e-14  # of a peak, in an estimate of the error
_SHORTEST = 1e-12  # of the first step


@kernel(no_cfunc_wrapper=True)
def integrate(
    system: System, method: Tableau, stepper: Stepper, work: Work, tasks: Ints, poll: int
) -> None:
    """Values that are not reached stay as they were. `poll` is a `Callback`, and may stop it."""
    lanes = new_lanes(system, len(method.c))
    clock, events, spent = lanes.clock, len(system.targets), 0
    for first in range(0, len(tasks), LANES):
        admit(system, work, lanes, tasks[first : first + LANES])
        write_values(system, method, work, lanes, filled(1.0), filled(system.origin))
        for place in range(events + 1):
            _begin(system, work, lanes, place)
            steps = 0
            while any_of(_is_running(lanes)):
                steps, spent = steps + 1, spent + stepper.operations
                _advance(system, method, stepper.compiled, work, lanes, steps % _STEPS_A_TEST == 0)
                if spent > _OPERATIONS_A_POLL:
                    spent = 0
                    if call(poll) == 0:
                        return
            if place < events:
                _apply_event(system, lanes, place)
        write_endings(system, work, lanes, load(clock, at.STATUS))


@routine(inline=True)
def _is_running(lanes: Lanes) -> Pack:
    clock = lanes.clock
    is_sound = load(clock, at.STATUS) <= at.SOUND
    return is_sound & (load(clock, at.ELAPSED) < load(clock, at.STOP) - load(clock, at.ORIGIN))


@routine()
def _begin(system: System, work: Work, lanes: Lanes, place: int) -> None:
    """The stretch that ends at each lane's event of this place, or at its last time."""
    clock = lanes.clock
    for lane in range(LANES):
        stop = clock[at.END, lane]
        if place < len(lanes.order):
            time = lanes.start.rows[event_row(system, lanes.order[place, lane]), lane]
            stop = max(time, clock[at.ORIGIN, lane]) if time < stop else stop
        clock[at.STOP, lane] = stop
    origin = load(clock, at.ORIGIN)
    _, rate = fastest_rates(system, lanes, origin)
    evaluate(system.slopes, lanes.slopes, lanes.z, origin)
    for i in range(system.size):
        store(lanes.slope, i, load(lanes.slopes.rows, system.slopes.columns + i))
        store(lanes.peaks, i, larger(load(lanes.peaks, i), abs(load(lanes.z, i))))
    # The error of so short a step is within the tolerance even if it is only of second order.
    first = math.sqrt(work.rtol) / larger(1.0 / load(clock, at.SPAN), rate * 0.01)
    store(clock, at.STEP, first)
    store(clock, at.FIRST_STEP, first)


@routine(inline=True)
def _advance(
    system: System, method: Tableau, compiled: int, work: Work, lanes: Lanes, test: bool
) -> None:
    """Tries a step, takes it where it is accurate, and chooses the next."""
    clock, running = lanes.clock, _is_running(lanes)
    origin, elapsed, h = load(clock, at.ORIGIN), load(clock, at.ELAPSED), load(clock, at.STEP)
    length, time = load(clock, at.STOP) - origin, origin + elapsed
    if system.is_forced:  # or a step could pass over a pulse unseen
        h = clipped(h, filled(0.0), load(clock, at.SPAN) * math.sqrt(math.sqrt(work.rtol)))
    is_last = h * 1.01 >= length - elapsed
    h = where(is_last & running, length - elapsed, h)
    store(clock, at.STEP, h)
    if compiled:
        run_compiled(compiled, 0, lanes)
    else:
        try_step(system, method, lanes)
    error = load(clock, at.ERROR)
    accepted = running & (error <= 1.0)

    eighth = sqrt(sqrt(sqrt(error)))  # with its root, the power 3/16 stands in for 1/5
    change = clipped(_SAFETY / (eighth * sqrt(eighth)), filled(_LEAST_CHANGE), filled(_MOST_CHANGE))
    following, steps = h * change, load(clock, at.STEPS) + where(running, 1.0, 0.0)
    store(clock, at.STEP, following)
    store(clock, at.STEPS, steps)
    shortest = larger(elapsed * (16 * EPSILON), load(clock, at.FIRST_STEP) * _SHORTEST)
    status = where(steps >= work.most_steps, at.OUT_OF_STEPS, at.SOUND)
    status = where(following > shortest, status, at.STALLED)
    if test and not method.gamma:
        decay, _ = fastest_rates(system, lanes, time)
        # Accuracy alone would keep a step below this share of the fastest time in play.
        is_bound = following * decay > min(20 * work.rtol**0.2, 2.0)
        is_far = load(clock, at.END) - time > following * _WORTH_SWITCHING
        status = where(is_bound & is_far, at.STIFF, status)
    ending = running & (status > at.SOUND) & ~(accepted & is_last)
    if any_of(ending):
        store(clock, at.STATUS, where(ending, status, load(clock, at.STATUS)))
        write_endings(system, work, lanes, where(ending, at.SOUND, at.STALLED))

    reach = where(is_last, load(clock, at.STOP), time + h)
    if any_of(accepted & (load(clock, at.UPCOMING) <= reach)):
        write_values(system, method, work, lanes, h, where(accepted, reach, -math.inf))
    store(clock, at.ELAPSED, where(accepted, where(is_last, length, elapsed + h), elapsed))
    for i in range(system.size):
        z = where(accepted, load(lanes.trial, i), load(lanes.z, i))
        slope = load(lanes.slopes.rows, system.slopes.columns + i)
        store(lanes.z, i, z)
        store(lanes.slope, i, where(accepted, slope, load(lanes.slope, i)))
        store(lanes.peaks, i, larger(load(lanes.peaks, i), abs(z)))
    for i in range(system.states):  # near a change of sign, rounding leaves no relative accuracy
        floor = where(
            load(lanes.z, i) < 0.0, max(at.FLOOR, _ROUNDING / work.rtol), load(lanes.floors, i)
        )
        store(lanes.floors, i, floor)


@routine()
def _apply_event(system: System, lanes: Lanes, place: int) -> None:
    """An event that is due before the start happens at the start, whatever moves its time."""
    clock, n, roots = lanes.clock, system.states, system.slopes.columns
    stop, shifts, blocks = load(clock, at.STOP), lanes.errors, system.size // n
    evaluate(system.slopes, lanes.slopes, lanes.z, stop)
    for i in range(n):
        store(lanes.slope, i, load(lanes.slopes.rows, roots + i))
    for lane in range(LANES):
        event = lanes.order[place, lane]
        fields, target = lanes.start.rows[event_row(system, event) :, lane], system.targets[event]
        for block in range(blocks):
            shifts[block, lane] = fields[2 * block] if fields[0] >= system.origin else 0.0
            if target < n or not block:
                lanes.z[block * n + target, lane] += fields[2 * block + 1]
        if math.isnan(fields[0]):
            lanes.z[0, lane] = math.nan
    evaluate(system.slopes, lanes.slopes, lanes.z, stop)
    for block in range(1, blocks):
        shift = load(shifts, block)
        for i in range(n):
            jump = (load(lanes.slope, i) - load(lanes.slopes.rows, roots + i)) * shift
            store(
                lanes.z,
                block * n + i,
                load(lanes.z, block * n + i) + where(abs(shift) > 0.0, jump, 0.0),
            )
    store(clock, at.ORIGIN, stop)
    store(clock, at.ELAPSED, 0.0)
