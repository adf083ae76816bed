"""Moves tasks into the integrator's lanes, and their results out."""

import math

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.kernels.blocks import aligned_zeros, run_code, run_setup
from lsq_core.kernels.lanes import any_of, clipped, filled, fma, load, store
from lsq_core.kernels.ode import state as at
from lsq_core.kernels.ode.state import Frame, Lanes, System, Work
from lsq_core.kernels.ode.tableaux import Tableau
from lsq_core.kernels.pack import LANES, Pack
from lsq_core.kernels.tape import Tape
from lsq_core.runtime.jit import kernel, routine


@routine(inline=True)
def event_row(system: System, event: int) -> int:
    """Where its fields begin among the roots of the first tape."""
    return system.size + 2 * event * (system.size // system.states)


@kernel()
def new_lanes(system: System, stages: int) -> Lanes:
    n, size = system.states, system.size
    return Lanes(
        _frame(system.start), _frame(system.slopes), _frame(system.jacobian),
        aligned_zeros(at.CLOCK_ROWS, LANES), aligned_zeros(system.slopes.columns - 1, LANES),
        aligned_zeros(size, LANES), aligned_zeros(size, LANES), aligned_zeros(size, LANES),
        aligned_zeros(n, LANES), aligned_zeros(size, LANES), aligned_zeros(stages * size, LANES),
        aligned_zeros(stages, LANES), aligned_zeros(n * n, LANES), aligned_zeros(n * n, LANES),
        aligned_zeros(len(system.seeds), LANES), np.zeros(LANES, np.int64),
        np.zeros(LANES, np.int64), np.zeros((len(system.targets), LANES), np.int64),
    )  # fmt: skip


@kernel()
def _frame(tape: Tape) -> Frame:
    uniforms = aligned_zeros(len(tape.uniforms), LANES)
    for index in range(len(uniforms)):
        store(uniforms, index, tape.uniforms[index])
    return Frame(uniforms, aligned_zeros(tape.rows, LANES))


@routine()
def admit(system: System, work: Work, lanes: Lanes, tasks: Ints) -> None:
    """Copies of the last task fill the lanes that are left."""
    inputs, seeds, clock = work.inputs.shape[1], len(system.seeds), lanes.clock
    uniforms = lanes.start.uniforms
    for lane in range(LANES):
        task = lanes.tasks[lane] = tasks[min(lane, len(tasks) - 1)]
        trajectory, own = task // system.tasks, task % system.tasks - 1
        for index in range(inputs):
            uniforms[index, lane] = work.inputs[trajectory, index]
        for seed in range(seeds):
            unit = abs(work.inputs[trajectory, system.seeds[seed]])
            lanes.units[seed, lane] = unit = unit if unit > 0 else 1.0
            uniforms[inputs + seed, lane] = unit if system.tasks == 1 or seed == own else 0.0
        first, end = work.spans[trajectory, 0], work.spans[trajectory, 1]
        while first < end and work.times[first] < system.origin:
            first += 1
        lanes.cursors[lane] = first
        clock[at.UPCOMING, lane] = work.times[first] if first < end else math.inf
        clock[at.END, lane] = work.times[end - 1] if first < end else system.origin
    for index in range(inputs + seeds):
        store(lanes.slopes.uniforms, index, load(uniforms, index))
        store(lanes.jacobian.uniforms, index, load(uniforms, index))
    run_setup(system.start, uniforms)
    run_setup(system.slopes, lanes.slopes.uniforms)
    run_setup(system.jacobian, lanes.jacobian.uniforms)
    run_code(system.start.interpreter, system.start.body, uniforms, lanes.start.rows, 1)
    for i in range(len(lanes.z)):
        store(lanes.z, i, load(lanes.start.rows, i) if i < system.size else filled(0.0))
    for i in range(system.size):
        store(lanes.peaks, i, 0.0)
    for i in range(system.states):
        store(lanes.floors, i, work.floors[i])
    for entry in range(len(lanes.stages)):
        store(lanes.stages, entry, 0.0)
    store(clock, at.ORIGIN, system.origin)
    store(clock, at.RTOL, work.rtol)
    store(clock, at.SPAN, load(clock, at.END) - system.origin)
    for row in (at.ELAPSED, at.STEPS, at.STATUS):
        store(clock, row, 0.0)
    _sort_events(system, lanes)


@routine(inline=True)
def _sort_events(system: System, lanes: Lanes) -> None:
    """By insertion, since they mostly come in order."""
    times, order = lanes.start.rows, lanes.order
    for lane in range(LANES):
        for event in range(len(order)):
            place, time = event, times[event_row(system, event), lane]
            while place and times[event_row(system, order[place - 1, lane]), lane] > time:
                order[place, lane] = order[place - 1, lane]
                place -= 1
            order[place, lane] = event


@routine()
def write_values(
    system: System, method: Tableau, work: Work, lanes: Lanes, h: Pack, reach: Pack
) -> None:
    """At the times up to `reach`, which lie within the step `h` that the stages hold."""
    clock, n, size = lanes.clock, system.states, system.size
    found: Floats = lanes.errors
    while any_of(load(clock, at.UPCOMING) <= reach):
        into = load(clock, at.UPCOMING) - load(clock, at.ORIGIN) - load(clock, at.ELAPSED)
        share = clipped(into / h, filled(0.0), filled(1.0))
        for j in range(len(method.dense)):
            weight = filled(0.0)
            for power in range(method.dense.shape[1] - 1, -1, -1):
                weight = (weight + method.dense[j, power]) * share
            store(lanes.weights, j, weight)
        for i in range(size):
            total = filled(0.0)
            for j in range(len(method.dense)):
                total = fma(load(lanes.stages, j * size + i), load(lanes.weights, j), total)
            store(found, i, load(lanes.z, i) + total)
        store(lanes.weights, 0, reach)
        for lane in range(LANES):
            time = clock[at.UPCOMING, lane]
            if not time <= lanes.weights[0, lane]:
                continue
            trajectory, own = lanes.tasks[lane] // system.tasks, lanes.tasks[lane] % system.tasks
            cursor, end = lanes.cursors[lane], work.spans[trajectory, 1]
            while cursor < end and work.times[cursor] == time:
                row = work.spans[trajectory, 2] + work.places[cursor]
                for part in range(own, own + len(work.values) - system.tasks + 1):
                    first = n * (part if system.tasks == 1 else min(part, 1))
                    scale = 1 / lanes.units[part - 1, lane] if part else 1.0
                    for i in range(n):
                        work.values[part, i, row] = found[first + i, lane] * scale
                cursor += 1
            lanes.cursors[lane] = cursor
            clock[at.UPCOMING, lane] = work.times[cursor] if cursor < end else math.inf


@routine()
def write_endings(system: System, work: Work, lanes: Lanes, before: Pack) -> None:
    """Of the lanes that were still sound at the status `before`."""
    store(lanes.weights, 0, before)
    for lane in range(LANES):
        if lanes.weights[0, lane] == at.SOUND:
            worst, ending = 0, work.endings[lanes.tasks[lane]]
            for i in range(system.size):
                worst = i if lanes.errors[i, lane] > lanes.errors[worst, lane] else worst
            ending[at.ENDING_STATUS] = lanes.clock[at.STATUS, lane]
            ending[at.ENDING_STEPS] = lanes.clock[at.STEPS, lane]
            ending[at.ENDING_TIME] = lanes.clock[at.ORIGIN, lane] + lanes.clock[at.ELAPSED, lane]
            ending[at.ENDING_STATE] = worst % system.states
            ending[at.ENDING_VALUE] = lanes.z[worst % system.states, lane]
