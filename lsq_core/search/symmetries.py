"""Chooses among the points that a formula's symmetries make equivalent.

Symmetries are found by trial: a change of signs, of a phase or of the components' order is one
if it leaves the cost as it was.
"""

from collections.abc import Iterator
from functools import partial
from itertools import combinations, compress

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.evaluate import evaluate
from lsq_core.search.landscape import Landscape

_MOST_MOVES, _MOST_TRIED = 60, 24


def canonical_form(landscape: Landscape, values: Floats) -> Floats:
    """Nearest the given starts; then positive, of principal phase, and in ascending order."""
    limit = landscape.level_with(values)
    preference = partial(_preference, landscape)
    # Signs and exchanges that are no symmetry at one point are none at the next.
    holds = (
        landscape.minimise(np.array([values, *_rearrangements(landscape, values)])).costs <= limit
    )
    for _ in range(_MOST_MOVES):
        trials = list(compress(_rearrangements(landscape, values), holds[1:]))
        if len(trials) > _MOST_TRIED:
            trials = sorted(trials, key=preference)[:_MOST_TRIED]
        images = landscape.minimise(np.array([values, *trials, *_turns(landscape, values)]))
        best = min([values, *images.values[1:][images.costs[1:] <= limit]], key=preference)
        if best is values:
            break
        values = best
    return values


def moves(landscape: Landscape, values: Floats) -> Iterator[Floats]:
    """The changes that may be symmetries."""
    yield from _rearrangements(landscape, values)
    yield from _turns(landscape, values)


def _turns(landscape: Landscape, values: Floats) -> Iterator[Floats]:
    for index, (phase, rate) in _phases(landscape, values).items():
        for turns in np.rint(phase / np.pi) + np.array([-1, 0, 1]):
            shifted = values.copy()
            shifted[index] -= turns * np.pi / rate
            yield shifted


def _rearrangements(landscape: Landscape, values: Floats) -> Iterator[Floats]:
    searched = landscape.searched
    nonlinear = range(searched.linear, len(values))
    groups = [(index,) for index in nonlinear] + [tuple(nonlinear)]
    for component in searched.structure.components:
        groups += combinations(component.shape, 2)
    for group in groups:
        flipped = values.copy()
        flipped[list(group)] *= -1
        yield flipped
    for one, other in combinations(searched.structure.components, 2):
        here, there = (
            [index for index in own.shape if index not in rest.shape]
            for own, rest in ((one, other), (other, one))
        )
        exchanged = values.copy()
        for pair in zip(here, there, strict=False):
            exchanged[list(pair)] = values[list(pair[::-1])]
        yield exchanged


def _preference(landscape: Landscape, values: Floats) -> tuple[float, ...]:
    searched = landscape.searched
    phases = _phases(landscape, values)
    shape = [index for index in range(searched.linear, len(values)) if index not in phases]
    shape.sort(key=lambda index: index not in searched.structure.positions)
    strayed = np.abs(values - searched.given) / (np.abs(values) + np.abs(searched.given))
    return (
        round(float(np.nansum(strayed)), 4),
        int(np.sum(values[shape] < 0)),
        int(np.sum(values[: searched.linear] < 0)),
        round(sum(abs(phase) for phase, _ in phases.values()), 4),
        *values[shape],
    )


def _phases(landscape: Landscape, values: Floats) -> dict[int, tuple[float, float]]:
    """For each parameter that shifts a wave: the angle that it stands for, and radians a unit."""
    searched, phases = landscape.searched, {}
    known = dict(zip(searched.names, values, strict=True))
    for index, (angle, derivative) in searched.structure.shifts.items():
        if (rate := searched.structure.graph.number_at(derivative)) is not None:
            phases[index] = (float(values[index] * rate), rate)
            continue
        # The origin in sin(ω(x − x₀)) is best kept beside the data.
        first = {name: x[np.argmin(np.abs(x))] for name, x in landscape.sample.columns.items()}
        phase, speed = evaluate(searched.structure.graph, [angle, derivative], known | first)
        phases[index] = (float(phase), float(speed))
    return {index: each for index, each in phases.items() if each[1]}
