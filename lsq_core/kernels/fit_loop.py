"""Levenberg–Marquardt for many small fits at once, one in each lane of a vector.

Every lane takes the same path through the arithmetic, and flags pick its outcomes. When a fit
ends, the next takes its lane. No lane reads another, so a result has the same bits in any company.
The first step is Gauss–Newton's. The damping is scaled as by Moré (1978), and grows after failures
as by Nielsen (1999). Bounds hold a parameter while the gradient presses it outwards.
"""

import math

from lsq_core.arrays import EPSILON, Floats, Ints
from lsq_core.jit import kernel
from lsq_core.kernels import fit_state as at
from lsq_core.kernels.fit_algebra import factorise, invert, predicted_gain, solve
from lsq_core.kernels.fit_data import FIT, admit, report
from lsq_core.kernels.fit_state import Lanes, Rules, Work, triangle
from lsq_core.kernels.fit_sums import sum_products
from lsq_core.kernels.lanes import any_of, clipped, filled, fma, larger, load, sqrt, store, where
from lsq_core.kernels.pack import LANES, Pack
from lsq_core.kernels.tape import Tape

_FIRST_DAMPING = 1e-2
_MOST_DAMPING = 1e30
_ROUNDING = 8 * EPSILON
_SMALL_STEP = 1e-3  # relative; the last step is taken untried only if it is smaller


@kernel(_nrt=False)
def fit_all(
    tape: Tape,
    code: Ints,
    reads: Ints,
    work: Work,
    rules: Rules,
    lanes: Lanes,
    scratch: Floats,
    tenants: Ints,
    results: Floats,
    history: Floats,
) -> None:
    """Fills a row of `results` for each fit, and of `history` (its rss) if that has columns."""
    summary, waiting = lanes.summary, 0
    while True:
        points = -1
        for lane in range(LANES):
            if tenants[lane, FIT] < 0 and waiting < len(results):
                tenants[lane, FIT] = waiting
                admit(tape, work, rules, lanes, scratch, tenants[lane], lane)
                waiting += 1
            if tenants[lane, FIT] >= 0:
                points = max(points, int(summary[at.POINTS, lane]), 1)
        if points < 0:
            return
        sum_products(tape, code, reads, lanes, points, work.starts.shape[1] + 1, rules.has_loss)
        _advance(lanes, work.free, rules)
        for lane in range(LANES):
            fit = tenants[lane, FIT]
            if fit >= 0 and summary[at.STEPS, lane] < history.shape[1]:
                history[fit, int(summary[at.STEPS, lane])] = summary[at.RSS, lane]
            if fit >= 0 and summary[at.STATUS, lane] < at.RUNNING:
                report(work, rules, lanes, lane, results[fit])
                tenants[lane, FIT] = -1


@kernel(_nrt=False)
def _advance(lanes: Lanes, free: Ints, rules: Rules) -> None:
    """Judges the trial point, then ends the fit or chooses the next."""
    summary = lanes.summary
    steps = load(summary, at.STEPS) + 1.0
    store(summary, at.STEPS, steps)
    fresh, before = steps <= 0.0, load(summary, at.COST)
    finite, accepted = _judge(lanes, fresh)
    step_ratio = _accept(lanes, free, fresh, accepted)

    gradient = _hold_at_bounds(lanes)
    store(summary, at.START_GRADIENT, where(fresh, gradient, load(summary, at.START_GRADIENT)))
    _solve(lanes, filled(0.0))
    gain, cost = predicted_gain(lanes.normal, lanes.step), load(summary, at.COST)
    # Within the objective's rounding, only a shrinking gain shows that steps still help.
    shrinking = (fresh | (gain < load(summary, at.GAIN))) & (gain > 0.0)
    exact = (gain <= _rounding(summary)) & ~shrinking
    store(summary, at.GAIN, gain)
    enough = fma(cost, rules.tolerance, EPSILON**2 * load(summary, at.SIZE))
    settled = (gain <= enough) & (filled(rules.tolerance) > 0.0)

    stepped = accepted & ~fresh
    status = where(steps >= rules.max_iter, at.MAX_ITER, at.RUNNING)
    status = where(load(summary, at.DAMPING) > _MOST_DAMPING, at.STALLED, status)
    status = where(settled, at.SETTLED, where(exact, at.EXACT, status))
    flat = gradient < rules.gtol * load(summary, at.START_GRADIENT)
    status = where(stepped & flat, at.GTOL, status)
    status = where(stepped & (step_ratio < rules.xtol), at.XTOL, status)
    status = where(stepped & (abs(before - cost) < rules.ftol * before), at.FTOL, status)
    status = where(fresh & ~finite, at.FAILED, status)
    store(summary, at.STATUS, status)

    if any_of(status < at.RUNNING):
        _conclude(lanes, (status <= at.SETTLED) & (steps < rules.max_iter))
    _propose(lanes, free)


@kernel(_nrt=False, forceinline=True)
def _rounding(summary: Floats) -> Pack:
    """Of the objective, when each fitted value is off by a few of its last digits."""
    cost = load(summary, at.COST)
    return _ROUNDING * fma(sqrt(cost), sqrt(load(summary, at.SIZE)), cost)


@kernel(_nrt=False, forceinline=True)
def _judge(lanes: Lanes, fresh: Pack) -> tuple[Pack, Pack]:
    """Whether the trial point is finite and whether it is accepted. Adapts the damping."""
    summary, sums, size = lanes.summary, lanes.sums, len(lanes.x) + 1
    cost = load(sums, triangle(size) + at.SUM_OF_CHARGES)
    finite = cost < math.inf
    for i in range(size):
        finite = finite & (load(sums, triangle(i) + i) < math.inf)
    rounding = _rounding(summary)
    gain = load(summary, at.COST) - cost + rounding
    accepted = finite & (gain >= 0.0)
    agreement = gain / (larger(load(summary, at.PREDICTED), 0.0) + rounding)

    damping, growth = load(summary, at.DAMPING), load(summary, at.GROWTH)
    raised = where(damping > 0.0, damping * growth, _FIRST_DAMPING)
    lowered = where(agreement > 0.75, damping * 0.2, damping)
    damping = where(accepted & (agreement >= 0.25), lowered, raised)
    store(summary, at.DAMPING, where(fresh, 0.0, damping))
    store(summary, at.GROWTH, where(fresh | accepted, 3.0, growth * 2.0))
    return finite, accepted | fresh


@kernel(_nrt=False, forceinline=True)
def _accept(lanes: Lanes, free: Ints, fresh: Pack, accepted: Pack) -> Pack:
    """Moves to the trial point where it is `accepted`. Returns ‖step‖/‖x‖."""
    summary, normal, extras = lanes.summary, lanes.normal, triangle(len(free) + 1)
    for entry in range(len(normal)):
        store(normal, entry, where(accepted, load(lanes.sums, entry), load(normal, entry)))
    moved = size = filled(0.0)
    for i in range(len(free)):
        old, new = load(lanes.x, i), load(lanes.uniforms, free[i])
        moved, size = fma(new - old, new - old, moved), fma(old, old, size)
        store(lanes.x, i, where(accepted, new, old))
        largest = where(fresh, 0.0, load(lanes.scales, i))
        store(lanes.scales, i, larger(largest, load(normal, triangle(i) + i)))
    cost, rss = load(normal, extras + at.SUM_OF_CHARGES), load(normal, extras + at.SUM_OF_SQUARES)
    cost = where(cost < math.inf, cost, math.inf)
    store(summary, at.COST, cost)
    store(summary, at.RSS, rss)
    store(summary, at.START_COST, where(fresh, cost, load(summary, at.START_COST)))
    store(summary, at.START_RSS, where(fresh, rss, load(summary, at.START_RSS)))
    neighbours = load(normal, extras + at.SUM_OF_NEIGHBOURS) / load(normal, extras - 1)
    store(summary, at.NEIGHBOURS, neighbours)
    return sqrt(moved / size)


@kernel(_nrt=False, forceinline=True)
def _hold_at_bounds(lanes: Lanes) -> Pack:
    """Returns the norm of the gradient by the parameters that are not held."""
    total = filled(0.0)
    for i in range(len(lanes.x)):
        x, slope = load(lanes.x, i), load(lanes.normal, triangle(len(lanes.x)) + i)
        below = (x <= load(lanes.lower, i)) & (slope >= 0.0)
        held = below | ((x >= load(lanes.upper, i)) & (slope <= 0.0))
        store(lanes.held, i, where(held, 1.0, 0.0))
        store(lanes.step, i, 0.0)
        total = where(held, total, fma(slope, slope, total))
    return sqrt(total)


@kernel(_nrt=False, inline=True)
def _solve(lanes: Lanes, damping: Pack) -> None:
    factorise(lanes.normal, lanes.held, lanes.scales, damping, lanes.factor)
    solve(lanes.normal, lanes.held, lanes.factor, lanes.step, lanes.sums)


@kernel(_nrt=False, forceinline=True)
def _conclude(lanes: Lanes, settled: Pack) -> None:
    """Takes the last step of the `settled` fits, and inverts JᵀJ as if there were no bounds."""
    size, held = len(lanes.x), filled(0.0)
    for i in range(size):
        settled = settled & (abs(load(lanes.step, i)) <= _SMALL_STEP * abs(load(lanes.x, i)))
        held = held + load(lanes.held, i)
        store(lanes.sums, i, 0.0)
    for i in range(size):
        x = load(lanes.x, i)
        last = clipped(x + load(lanes.step, i), load(lanes.lower, i), load(lanes.upper, i))
        store(lanes.x, i, where(settled, last, x))
    if any_of(held > 0.0):
        factorise(lanes.normal, lanes.sums[:size], lanes.scales, filled(0.0), lanes.factor)
    store(lanes.summary, at.INFLATION, invert(lanes.normal, lanes.factor, size, lanes.inverse))


@kernel(_nrt=False, forceinline=True)
def _propose(lanes: Lanes, free: Ints) -> None:
    """The damped step. Parameters that would cross a bound stop on it, and the rest adapt."""
    damping = load(lanes.summary, at.DAMPING)
    if any_of(damping > 0.0):
        _solve(lanes, damping)
    stopped = False
    for i in range(len(free)):
        x, step = load(lanes.x, i), load(lanes.step, i)
        low, high = load(lanes.lower, i), load(lanes.upper, i)
        crossing = (x + step < low) | (x + step > high)
        stopped |= any_of(crossing)
        # A little too far, so that rounding cannot leave it just short of the bound.
        reach = (clipped(x + step, low, high) - x) * (1 + _ROUNDING)
        store(lanes.step, i, where(crossing, reach, step))
        store(lanes.held, i, where(crossing, 1.0, load(lanes.held, i)))
    if stopped:
        _solve(lanes, damping)
    for i in range(len(free)):
        x = load(lanes.x, i)
        trial = clipped(x + load(lanes.step, i), load(lanes.lower, i), load(lanes.upper, i))
        store(lanes.uniforms, free[i], trial)
        store(lanes.step, i, trial - x)
    store(lanes.summary, at.PREDICTED, predicted_gain(lanes.normal, lanes.step))
