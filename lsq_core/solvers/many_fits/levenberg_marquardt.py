"""Levenberg–Marquardt on the normal equations, with one fit in each lane of a vector.

All lanes take the same path, and flags pick the outcomes. When a fit ends, the next takes its lane.
No lane reads another, so a result has the same bits in any company. Nothing here allocates.

The first step is Gauss–Newton's. The damping is scaled as by Moré (1978), and grows after failures
as by Nielsen (1999). A bound holds a parameter while the gradient presses it outwards.

A robust scale is estimated along the way. The residuals of each accepted point give the scale of
the next trial, which is still judged by the former scale, and a fit ends only when the two agree.
"""

import math

from lsq_core.arrays import EPSILON, Floats, Ints
from lsq_core.kernels.lanes import any_of, clipped, filled, fma, larger, load, sqrt, store, where
from lsq_core.kernels.pack import LANES, Pack
from lsq_core.kernels.tape import Tape
from lsq_core.runtime.jit import kernel, routine
from lsq_core.solvers.many_fits import state as at
from lsq_core.solvers.many_fits.ldl import factorise, gradient_after, invert, predicted_gain, solve
from lsq_core.solvers.many_fits.loading import FIT, admit, report
from lsq_core.solvers.many_fits.scale import estimate_scale
from lsq_core.solvers.many_fits.state import Lanes, Rules, Work, triangle
from lsq_core.solvers.many_fits.sums import sum_products
from lsq_core.solvers.tolerances import RUNAWAY_GROWTH, SAME_SCALE

_FIRST_DAMPING, _MOST_DAMPING = 1e-2, 1e30
# Of the gain with its prediction. A step that gains by luck may have leapt to another basin.
_ACCEPTABLE, _POOR, _GOOD = 0.05, 0.25, 0.75
_ROUNDING = 8 * EPSILON
_SMALL_STEP = 1e-3  # relative; the last step is taken untried only if it is smaller
_MOST_ESTIMATES = 100.0  # a scale that has not settled by then goes round in circles


@kernel(_nrt=False, no_cfunc_wrapper=True)
def fit_all(
    tape: Tape,
    compiled: int,
    work: Work,
    rules: Rules,
    lanes: Lanes,
    scratch: Floats,
    occupants: Ints,
    results: Floats,
    history: Floats,
    first: int,
    waiting: Ints,
    has_tape: bool,
) -> None:
    """From `first` on, fills a column of `results` and a row of `history` (its rss) a fit.

    `waiting` holds the number of the next fit, so several sets of lanes can share the work. Without
    a tape it returns whenever its `occupants` need their sums, and goes on when it is called again.
    """
    summary, has_sums, scales_at = lanes.summary, False, work.starts.shape[1]
    points = len(lanes.sizes)
    for lane in range(LANES):
        has_sums |= occupants[lane, FIT] >= 0
    while True:
        if not has_sums:
            points = -1
            for lane in range(LANES):
                if occupants[lane, FIT] < 0 and waiting[0] < len(work.spans):
                    occupants[lane, FIT] = waiting[0]
                    admit(tape, work, rules, lanes, scratch, occupants[lane], lane)
                    waiting[0] += 1
                if occupants[lane, FIT] >= 0:
                    points = max(points, int(summary[at.POINTS, lane]), 1)
            if points < 0 or not has_tape:
                return
            sum_products(tape, compiled, lanes, points, scales_at + at.FIRST_FACTOR, rules)
        has_sums = False
        scales = lanes.uniforms[scales_at:]
        if rules.tuning:
            estimate_scale(lanes, lanes.sizes[:points], load(scales, at.SCALE), rules.tuning)
        _advance(lanes, work.free, rules, scales)
        for lane in range(LANES):
            fit = occupants[lane, FIT]
            if fit >= 0 and 0 <= summary[at.STEPS, lane] < history.shape[1]:
                history[first + fit, int(summary[at.STEPS, lane])] = summary[at.RSS, lane]
            if fit >= 0 and summary[at.STATUS, lane] < at.RUNNING:
                report(work, rules, lanes, lane, results, first + fit)
                occupants[lane, FIT] = -1


@routine(inline=True)
def _advance(lanes: Lanes, free: Ints, rules: Rules, scales: Floats) -> None:
    """Judges the trial point, then ends the fit or chooses the next."""
    summary, size = lanes.summary, len(free)
    steps = load(summary, at.STEPS) + 1.0
    store(summary, at.STEPS, steps)
    fresh, before = steps <= 0.0, load(summary, at.COST)
    compared = at.SUM_OF_FORMER_COSTS if rules.tuning else at.SUM_OF_COSTS
    finite, accepted = _judge(lanes, fresh, compared)
    step_ratio = _relative_step(lanes, free) if rules.xtol > 0 else filled(0.0)
    _accept(lanes, free, fresh, accepted, rules.precision)
    if rules.bounded:
        _hold_at_bounds(lanes)

    gradient = lanes.normal[triangle(size) :]
    factorise(lanes.normal, lanes.held, lanes.scales, filled(0.0), lanes.factor)
    solve(lanes.factor, gradient, lanes.step)
    gain, cost = filled(0.0), load(summary, at.COST)
    for i in range(size):
        gain = fma(-load(gradient, i), load(lanes.step, i), gain)
    # Within the objective's rounding, only a shrinking gain shows that steps still help.
    shrinking = (fresh | (gain < load(summary, at.GAIN))) & (gain > 0.0)
    store(summary, at.GAIN, gain)

    going_on = where(steps >= rules.max_iter, at.MAX_ITER, at.RUNNING)
    status = going_on = where(load(summary, at.DAMPING) > _MOST_DAMPING, at.STALLED, going_on)
    status = where((gain <= load(summary, at.ROUNDING)) & ~shrinking, at.EXACT, status)
    if rules.tolerance > 0:
        enough = fma(cost, rules.tolerance, rules.precision**2 * load(summary, at.SIZE))
        status = where(gain <= enough, at.SETTLED, status)
    else:
        stepped = accepted & ~fresh
        status = where(stepped & (_relative_gradient(lanes, fresh) < rules.gtol), at.GTOL, status)
        status = where(stepped & (step_ratio < rules.xtol), at.XTOL, status)
        status = where(stepped & (abs(before - cost) < rules.ftol * before), at.FTOL, status)
    if rules.tuning:
        moving = _rescale(summary, scales, accepted)
        status = where(moving | (steps < 0.0), going_on, status)
    status = where(fresh & ~finite, at.FAILED, status)
    store(summary, at.STATUS, status)

    if any_of(status < at.RUNNING):
        _conclude(lanes, (status <= at.SETTLED) & (steps < rules.max_iter))
    _propose(lanes, free, rules.bounded)
    for i in range(size if rules.tuning else 0):  # the first pass only finds the first scale
        store(
            lanes.uniforms,
            free[i],
            where(steps < 0.0, load(lanes.x, i), load(lanes.uniforms, free[i])),
        )


@routine(inline=True)
def _rescale(summary: Floats, scales: Floats, accepted: Pack) -> Pack:
    """Flags the lanes whose scale has not settled."""
    scale, former = load(scales, at.SCALE), load(scales, at.FORMER_SCALE)
    former = where(accepted, scale, former)
    estimated = accepted & (load(summary, at.STEPS) < _MOST_ESTIMATES)
    scale = where(estimated, load(summary, at.TRIAL_SCALE), scale)
    store(scales, at.SCALE, scale)
    store(scales, at.FORMER_SCALE, former)
    return abs(scale - former) >= SAME_SCALE * former


@routine(inline=True)
def _judge(lanes: Lanes, fresh: Pack, compared: int) -> tuple[Pack, Pack]:
    """Whether the trial point is finite and whether it is accepted. Adapts the damping."""
    summary, sums, size = lanes.summary, lanes.sums, len(lanes.x) + 1
    total, cost = (
        load(sums, triangle(size) + at.SUM_OF_COSTS),
        load(sums, triangle(size) + compared),
    )
    for i in range(size):
        total = total + load(sums, triangle(i) + i)
    finite, rounding = total < math.inf, load(summary, at.ROUNDING)
    gain = load(summary, at.COST) - cost + rounding
    promise = larger(load(summary, at.PREDICTED), 0.0) + rounding
    accepted = finite & (gain >= _ACCEPTABLE * promise)

    damping, growth = load(summary, at.DAMPING), load(summary, at.GROWTH)
    raised = where(damping > 0.0, damping * growth, _FIRST_DAMPING)
    lowered = where(gain > _GOOD * promise, damping * 0.2, damping)
    damping = where(accepted & (gain >= _POOR * promise), lowered, raised)
    store(summary, at.DAMPING, where(fresh, 0.0, damping))
    store(summary, at.GROWTH, where(fresh | accepted, 3.0, growth * 2.0))
    return finite, accepted | fresh


@routine(inline=True)
def _accept(lanes: Lanes, free: Ints, fresh: Pack, accepted: Pack, precision: float) -> None:
    summary, normal, extras = lanes.summary, lanes.normal, triangle(len(free) + 1)
    for entry in range(len(normal)):
        store(normal, entry, where(accepted, load(lanes.sums, entry), load(normal, entry)))
    size = load(summary, at.SIZE)
    for i in range(len(free)):
        x = where(accepted, load(lanes.uniforms, free[i]), load(lanes.x, i))
        diagonal = load(normal, triangle(i) + i)
        store(lanes.x, i, x)
        store(lanes.scales, i, larger(where(fresh, 0.0, load(lanes.scales, i)), diagonal))
        size = fma(x * diagonal, x, size)
    cost, rss = load(normal, extras + at.SUM_OF_COSTS), load(normal, extras + at.SUM_OF_SQUARES)
    cost = where(cost < math.inf, cost, math.inf)
    store(summary, at.COST, cost)
    store(summary, at.RSS, rss)
    store(summary, at.START_COST, where(fresh, cost, load(summary, at.START_COST)))
    store(summary, at.START_RSS, where(fresh, rss, load(summary, at.START_RSS)))
    # What it does to the objective if the data and the parameters are off in their last digits.
    store(
        summary, at.ROUNDING, _ROUNDING * fma(sqrt(cost), sqrt(size) * (precision / EPSILON), cost)
    )


@routine(inline=True)
def _relative_step(lanes: Lanes, free: Ints) -> Pack:
    moved = size = filled(0.0)
    for i in range(len(free)):
        old, new = load(lanes.x, i), load(lanes.uniforms, free[i])
        moved, size = fma(new - old, new - old, moved), fma(old, old, size)
    return sqrt(moved / size)


@routine(inline=True)
def _relative_gradient(lanes: Lanes, fresh: Pack) -> Pack:
    """By the parameters that are not held."""
    total = filled(0.0)
    for i in range(len(lanes.x)):
        derivative = load(lanes.normal, triangle(len(lanes.x)) + i)
        total = where(load(lanes.held, i) > 0.0, total, fma(derivative, derivative, total))
    first = where(fresh, total, load(lanes.summary, at.START_GRADIENT))
    store(lanes.summary, at.START_GRADIENT, first)
    return sqrt(total / first)


@routine(inline=True)
def _hold_at_bounds(lanes: Lanes) -> None:
    for i in range(len(lanes.x)):
        x, derivative = load(lanes.x, i), load(lanes.normal, triangle(len(lanes.x)) + i)
        below = (x <= load(lanes.lower, i)) & (derivative >= 0.0)
        above = (x >= load(lanes.upper, i)) & (derivative <= 0.0)
        store(lanes.held, i, where(below | above, 1.0, 0.0))


@routine(inline=True)
def _conclude(lanes: Lanes, settled: Pack) -> None:
    """Takes the last step of the `settled` fits, and inverts JᵀJ as if there were no bounds."""
    size, held = len(lanes.x), filled(0.0)
    for i in range(size):
        settled = settled & (abs(load(lanes.step, i)) <= _SMALL_STEP * abs(load(lanes.x, i)))
        held = held + load(lanes.held, i)
        store(lanes.moves, i, 0.0)
    for i in range(size):
        x = load(lanes.x, i)
        last = clipped(x + load(lanes.step, i), load(lanes.lower, i), load(lanes.upper, i))
        store(lanes.x, i, where(settled, last, x))
    if any_of(held > 0.0):
        factorise(lanes.normal, lanes.moves, lanes.scales, filled(0.0), lanes.factor)
    inflation = invert(lanes.normal, lanes.factor, size, lanes.inverse)
    # Nor can the inverse be trusted for a parameter that has run away: its error exceeds its value,
    # and with the derivative that it once had, it would swamp the data.
    summary = lanes.summary
    variance, data = load(summary, at.RSS) / load(summary, at.POINTS), load(summary, at.SIZE)
    for i in range(size):
        square = load(lanes.x, i) * load(lanes.x, i)
        vague = load(lanes.inverse, triangle(i) + i) * variance > square
        swamps = square * load(lanes.scales, i) > RUNAWAY_GROWTH**2 * data
        inflation = where(vague & swamps, math.inf, inflation)
    store(summary, at.INFLATION, inflation)


@routine(inline=True)
def _propose(lanes: Lanes, free: Ints, bounded: bool) -> None:
    """The damped step. Parameters that would cross a bound stop on it, and the rest adapt."""
    damping, size = load(lanes.summary, at.DAMPING), len(free)
    altered = damping > 0.0
    if any_of(altered):
        factorise(lanes.normal, lanes.held, lanes.scales, damping, lanes.factor)
        solve(lanes.factor, lanes.normal[triangle(size) :], lanes.step)
    if bounded:
        stopped = _stop_at_bounds(lanes)
        if any_of(stopped):
            factorise(lanes.normal, lanes.held, lanes.scales, damping, lanes.factor)
            gradient_after(lanes.normal, lanes.moves, lanes.sums)
            solve(lanes.factor, lanes.sums, lanes.step)
        altered = altered | stopped
        for i in range(size):
            x, step = load(lanes.x, i), load(lanes.step, i) + load(lanes.moves, i)
            trial = clipped(x + step, load(lanes.lower, i), load(lanes.upper, i))
            store(lanes.uniforms, free[i], trial)
            store(lanes.step, i, where(stopped, trial - x, step))
    else:
        for i in range(size):
            store(lanes.uniforms, free[i], load(lanes.x, i) + load(lanes.step, i))
    promise = load(lanes.summary, at.GAIN)
    if any_of(altered):
        promise = where(altered, predicted_gain(lanes.normal, lanes.step), promise)
    store(lanes.summary, at.PREDICTED, promise)


@routine(inline=True)
def _stop_at_bounds(lanes: Lanes) -> Pack:
    """Holds the parameters whose step crosses a bound, and flags the lanes that have any."""
    stopped = filled(0.0) > 0.0
    for i in range(len(lanes.x)):
        x, step = load(lanes.x, i), load(lanes.step, i)
        low, high = load(lanes.lower, i), load(lanes.upper, i)
        crossing = (x + step < low) | (x + step > high)
        stopped = stopped | crossing
        # A little too far, so that rounding cannot leave it just short of the bound.
        reach = (clipped(x + step, low, high) - x) * (1 + _ROUNDING)
        store(lanes.moves, i, where(crossing, reach, 0.0))
        store(lanes.held, i, where(crossing, 1.0, load(lanes.held, i)))
    return stopped
