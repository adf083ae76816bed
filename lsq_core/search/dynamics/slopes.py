"""Starts from the slopes of smoothed data, which need no integration (Varah, 1982)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.rate_equations import TIME
from lsq_core.models.formula import FormulaModel
from lsq_core.models.model import RESPONSE, Expression
from lsq_core.models.ode import OdeModel
from lsq_core.search.dynamics.magnitudes import Measured
from lsq_core.search.dynamics.population import Population
from lsq_core.search.sample import Sample

_NEIGHBOURS = 7  # through which a parabola is laid
_STEPS, _KEPT = 20, 2


def matched_to_slopes(
    population: Population, sample: Sample, responses: Sequence[Measured], starts: Floats
) -> Floats:
    """The `starts` with better rates and initial values.

    There are none unless every state is measured, on one trajectory that has no jumps.
    """
    model = population.model
    assert isinstance(model, OdeModel)
    graph, equations = model.response.graph, model.equations
    by_name = {graph.nodes[each.root].name: each for each in responses}
    measured = [by_name[name] for name in equations.solutions if name in by_name]
    conditions = {name: sample.columns[name] for name in model.conditions}
    if (
        len(measured) < len(equations.states)
        or equations.jumps
        or any(np.ptp(each) for each in conditions.values())
        or min(len(np.unique(each.times)) for each in measured) < _NEIGHBOURS
    ):
        return starts[:0]
    times = np.unique(np.concatenate([each.times for each in measured]))
    states, slopes = np.swapaxes([_smoothed(each, times) for each in measured], 0, 1)
    columns = {TIME: times} | dict(zip(equations.solutions, states, strict=True))
    columns |= {name: np.full(len(times), each[0]) for name, each in conditions.items()}
    # Each state gives its slopes, and then one row for its initial value.
    owner = np.repeat(np.arange(2 * len(states)), np.repeat([len(times), 1], len(states)))
    inputs = {name: np.resize(each, len(owner)) for name, each in columns.items()}
    inputs[RESPONSE] = owner.astype(float)
    root = graph.choose(graph.name(RESPONSE), [*equations.slopes, *equations.initial])
    whole = FormulaModel(Expression(graph, root), model.parameters, tuple(inputs))
    sizes = np.append(
        np.linalg.norm(slopes, axis=1), abs(states[:, 0]) + 1e-3 * abs(states).max(axis=1)
    )
    observed = np.append(slopes, states[:, 0])
    found = replace(population, model=whole).descend(
        starts, [*inputs.values()], observed, 1 / sizes[owner], _STEPS
    )
    return found.best(_KEPT).values


def _smoothed(measured: Measured, at: Floats) -> Floats:
    """The value and the slope at each time, from a parabola through the nearest means."""
    times, owner = np.unique(measured.times, return_inverse=True)
    means = np.bincount(owner, measured.observed) / np.bincount(owner)
    first = np.clip(np.searchsorted(times, at) - _NEIGHBOURS // 2, 0, len(times) - _NEIGHBOURS)
    near = first[:, None] + np.arange(_NEIGHBOURS)
    gaps = times[near] - at[:, None]
    unit = abs(gaps).max(axis=1)
    powers = (gaps / unit[:, None])[:, :, None] ** np.arange(3)
    value, slope, _ = (np.linalg.pinv(powers) @ means[near, None])[:, :, 0].T
    return np.array([value, slope / unit])
