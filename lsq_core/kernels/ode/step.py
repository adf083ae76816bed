"""One trial step in every lane, by either method of `tableaux.py`, and the size of its error.

The sensitivity equations are linear in s, so the Jacobian of z′ is block triangular, with J in each
block of its diagonal. One factorisation of the states' size serves them all, with no approximation.
"""

import math

from lsq_core.arrays import Floats
from lsq_core.kernels.blocks import run_code
from lsq_core.kernels.lanes import filled, fma, larger, load, store, where
from lsq_core.kernels.ode import state as at
from lsq_core.kernels.ode.lu import factorise, solve
from lsq_core.kernels.ode.state import Frame, Lanes, System
from lsq_core.kernels.ode.tableaux import Tableau
from lsq_core.kernels.pack import Pack
from lsq_core.kernels.tape import Tape
from lsq_core.runtime.jit import routine

_LOOSER = 100.0  # for a derivative, which only steers the solver and sets error bars
_TINY = 1e-300


@routine()
def try_step(system: System, method: Tableau, lanes: Lanes) -> None:
    """Takes the clock's STEP, and sets its ERROR. All that it calls must suit `tracing.py`."""
    clock = lanes.clock
    time, h = load(clock, at.ORIGIN) + load(clock, at.ELAPSED), load(clock, at.STEP)
    if method.gamma:
        _rosenbrock_step(system, method, lanes, time, h)
    else:
        _explicit_step(system, method, lanes, time, h)
    store(clock, at.ERROR, _error_of_step(system, method, lanes, h, load(clock, at.RTOL)))


@routine()
def evaluate(tape: Tape, frame: Frame, z: Floats, time: Pack) -> None:
    """At a point whose switches are those of `z`, as the stages then leave them."""
    store(frame.rows, 0, time)
    for i in range(tape.columns - 1):
        store(frame.rows, 1 + i, load(z, i))
    run_code(tape.interpreter, tape.body, frame.uniforms, frame.rows, 1)


@routine(inline=True)
def _explicit_step(system: System, method: Tableau, lanes: Lanes, time: Pack, h: Pack) -> None:
    """The last stage is at the end of the step, so it leaves z′ there among the tape's roots."""
    tape, frame, size, stages = system.slopes, lanes.slopes, system.size, lanes.stages
    for i in range(size):
        store(stages, i, h * load(lanes.slope, i))
    for stage in range(1, len(method.c)):
        _combine(method.a[stage], stage, size, lanes, frame.rows, 1)
        store(frame.rows, 0, fma(h, method.c[stage], time))
        run_code(tape.interpreter, tape.body, frame.uniforms, frame.rows, 1)
        for i in range(size):
            store(stages, stage * size + i, h * load(frame.rows, tape.columns + i))
    for i in range(size):
        store(lanes.trial, i, load(frame.rows, 1 + i))


@routine()
def _rosenbrock_step(system: System, method: Tableau, lanes: Lanes, time: Pack, h: Pack) -> None:
    tape, frame, stages = system.slopes, lanes.slopes, lanes.stages
    n, size, rows = system.states, system.size, lanes.jacobian.rows
    evaluate(system.jacobian, lanes.jacobian, lanes.z, time)
    by_time = system.jacobian.columns + size
    by_state, rate = by_time + size, 1.0 / h
    # An infinite slope, as of a square root at zero, is left to the control of the error.
    for entry in range(by_time, by_state + size * n):
        store(rows, entry, where(abs(load(rows, entry)) < math.inf, load(rows, entry), 0.0))
    for entry in range(n * n):
        store(lanes.factors, entry, -load(rows, by_state + entry))
    for entry in range(0, n * n, n + 1):
        store(lanes.factors, entry, fma(rate, 1 / method.gamma, load(lanes.factors, entry)))
    factorise(lanes.factors, lanes.exchanges, n)
    for stage in range(len(method.c)):
        first, slopes = stage * size, rows
        if stage:
            _combine(method.a[stage], stage, size, lanes, frame.rows, 1)
            store(frame.rows, 0, fma(h, method.c[stage], time))
            run_code(tape.interpreter, tape.body, frame.uniforms, frame.rows, 1)
            slopes = frame.rows
        for i in range(size):
            earlier = filled(0.0)
            for j in range(stage):
                earlier = fma(load(stages, j * size + i), method.coupling[stage, j], earlier)
            total = fma(earlier, rate, load(slopes, tape.columns + i))
            store(stages, first + i, fma(h * method.drift[stage], load(rows, by_time + i), total))
        solve(lanes.factors, lanes.exchanges, n, stages, first)
        for block in range(n, size, n):
            for i in range(block, block + n):
                total = load(stages, first + i)
                for j in range(n):
                    total = fma(load(rows, by_state + i * n + j), load(stages, first + j), total)
                store(stages, first + i, total)
            solve(lanes.factors, lanes.exchanges, n, stages, first + block)
    _combine(method.b, len(method.b), size, lanes, lanes.trial, 0)


@routine(inline=True)
def _combine(weights: Floats, count: int, size: int, lanes: Lanes, out: Floats, first: int) -> None:
    for i in range(size):
        total = filled(0.0)
        for j in range(count):
            total = fma(load(lanes.stages, j * size + i), weights[j], total)
        store(out, first + i, load(lanes.z, i) + total)


@routine(inline=True)
def _error_of_step(system: System, method: Tableau, lanes: Lanes, h: Pack, rtol: Pack) -> Pack:
    """The largest, in tolerances; infinite if anything is not finite.

    Every tolerance is relative, so none depends on units. An entry that has never left zero has no
    size yet, and is not judged in a step too short to matter.
    """
    n, size, worst = system.states, system.size, filled(0.0)
    is_short = h <= load(lanes.clock, at.FIRST_STEP)
    for i in range(size):
        error, peak, new = filled(0.0), load(lanes.peaks, i), abs(load(lanes.trial, i))
        for row in range(len(method.errors)):
            estimate = filled(0.0)
            for j in range(len(method.b)):
                estimate = fma(load(lanes.stages, j * size + i), method.errors[row, j], estimate)
            error = error + abs(estimate)
        is_dormant = is_short & (peak + abs(load(lanes.slope, i)) <= 0.0)
        tolerance = rtol
        if i >= n:  # s is by the logarithm of the input, so it has the units of y
            tolerance, peak = rtol * _LOOSER, larger(peak, load(lanes.peaks, i % n))
        scale = larger(larger(abs(load(lanes.z, i)), new), peak * load(lanes.floors, i % n))
        ratio = where(is_dormant, 0.0, error / fma(scale, tolerance, _TINY))
        ratio = where(error + new < math.inf, ratio, math.inf)
        store(lanes.errors, i, ratio)
        worst = larger(worst, ratio)
    return worst


@routine()
def fastest_rates(system: System, lanes: Lanes, time: Pack) -> tuple[Pack, Pack]:
    """Of decay, and of any change, by the diagonal of J.

    That does not depend on the states' units, and it sums to the sum of J's eigenvalues.
    """
    evaluate(system.jacobian, lanes.jacobian, lanes.z, time)
    first, decay, change = system.jacobian.columns + 2 * system.size, filled(0.0), filled(0.0)
    for i in range(system.states):
        rate = load(lanes.jacobian.rows, first + i * (system.states + 1))
        rate = where(abs(rate) < math.inf, rate, 0.0)
        decay, change = larger(decay, -rate), larger(change, abs(rate))
    return decay, change
