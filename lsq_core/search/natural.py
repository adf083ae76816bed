"""Chooses among the points that a formula's symmetries make equivalent.

Symmetries are found by trial: a change of signs, of a phase or of the components' order is one
if it leaves the cost as it was.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.evaluate import evaluate
from lsq_core.search.explore import exchanged
from lsq_core.search.landscape import Landscape

_MOST_MOVES = 60


def natural_form(landscape: Landscape, values: Floats) -> Floats:
    """Nearest the given starts; then positive, of principal phase, and in ascending order."""
    limit = landscape.level_with(values)
    for _ in range(_MOST_MOVES):
        images = landscape.descend(np.array([values, *moves(landscape, values)]))
        equal = [values, *images.values[1:][images.costs[1:] <= limit]]
        best = min(equal, key=lambda each: _awkwardness(landscape, each))
        if best is values:
            break
        values = best
    return values


def moves(landscape: Landscape, values: Floats) -> Iterator[Floats]:
    """The changes that may be symmetries."""
    subject = landscape.subject
    nonlinear = range(subject.linear, len(values))
    groups = [(index,) for index in nonlinear] + [tuple(nonlinear)]
    for component in subject.structure.components:
        groups += combinations(component.shape, 2)
    for group in groups:
        flipped = values.copy()
        flipped[list(group)] *= -1
        yield flipped
    for index, (phase, rate) in _phases(landscape, values).items():
        for turns in np.rint(phase / np.pi) + np.array([-1, 0, 1]):
            shifted = values.copy()
            shifted[index] -= turns * np.pi / rate
            yield shifted
    for one, other in combinations(subject.structure.components, 2):
        yield exchanged(values, one, other)


def _awkwardness(landscape: Landscape, values: Floats) -> tuple[float, ...]:
    subject = landscape.subject
    phases = _phases(landscape, values)
    shape = [index for index in range(subject.linear, len(values)) if index not in phases]
    shape.sort(key=lambda index: index not in subject.structure.positions)
    strayed = np.abs(values - subject.given) / (np.abs(values) + np.abs(subject.given))
    return (
        round(float(np.nansum(strayed)), 4),
        int(np.sum(values[shape] < 0)),
        int(np.sum(values[: subject.linear] < 0)),
        round(sum(abs(phase) for phase, _ in phases.values()), 4),
        *values[shape],
    )


def _phases(landscape: Landscape, values: Floats) -> dict[int, tuple[float, float]]:
    """For each parameter that shifts a wave: the angle that it stands for, and radians a unit."""
    subject, phases = landscape.subject, {}
    known = dict(zip(subject.names, values, strict=True))
    for index, (angle, slope) in subject.structure.shifts.items():
        if (rate := subject.graph.number_at(slope)) is not None:
            phases[index] = (float(values[index] * rate), rate)
            continue
        # The origin in sin(ω(x − x₀)) is best kept beside the data.
        first = {name: x[np.argmin(np.abs(x))] for name, x in landscape.sample.columns.items()}
        phase, speed = evaluate(subject.graph, [angle, slope], known | first)
        phases[index] = (float(phase), float(speed))
    return {index: each for index, each in phases.items() if each[1]}
