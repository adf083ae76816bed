"""The sums by which one fit's residuals are judged. The many-fits kernel makes the same ones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.losses import Poisson
from lsq_core.problem.ordering import is_ordered, order_along, orders_of
from lsq_core.problem.problem import Problem
from lsq_core.solvers.minimum import Minimum
from lsq_core.statistics.summary import ResidualSummary, serial_correlations, standard_score

LONGEST_SORTED = 50_000  # points; sorting more would take longer than fitting them
_SAMPLED = 8192


class _Test(NamedTuple):
    order: str
    correlation: float
    compared: float
    alternation: float


def summarise_residuals(
    problem: Problem, minimum: Minimum, fitted: list[Floats], dof: int, dispersion: float
) -> ResidualSummary:
    data = problem.blocks[0]
    size, variation = 0.0, np.nan
    if data.has_response:
        size, variation = data.whitened_observed.dot(data.whitened_observed), data.variation
    tested, score_squares, kurtosis = problem.measurements, minimum.run.final.rss, 0.0
    if isinstance(data.loss, Poisson):
        score_squares, tested, kurtosis = np.sum(data.loss.totals(fitted[0], data.observed)[2:], 1)
        mean = data.observed.mean() or 1.0
        size, variation = size / mean, variation / mean
    tests = [
        test._replace(compared=test.compared * tested / problem.measurements)
        for block, own in zip(problem.blocks, fitted, strict=True)
        for test in _tests(block, own, minimum.delta or {}, dof)
    ] or [_Test("", 0.0, 0, 0.0)]
    along = max(range(len(tests)), key=lambda at: standard_score(*tests[at][1:3]))
    numbers = (
        problem.measurements, dof, minimum.run.final.rss, minimum.cost, dispersion, size,
        variation, tested, score_squares, kurtosis, *tests[along][1:],
    )  # fmt: skip
    orders = [test.order for test in tests]
    return ResidualSummary(*np.array(numbers)[:, None], orders=orders, along=np.array([along]))  # type: ignore[misc]


def _tests(
    block: ResidualBlock, fitted: Floats, delta: dict[str, Floats], dof: int
) -> Iterator[_Test]:
    """Along each variable, or along the rows if none is free of the noise."""
    if len(block) < 3 or block.is_prior or block.model.implicit or block.covariance_x or not dof:
        return
    scores = block.loss.score(block.whiten(fitted), block.whitened_observed)
    # With errors in x, a point's foot and its distance from there are independent.
    for name, shift in delta.items():
        errors = block.sigma_x[name]
        scores = np.copysign(np.hypot(scores, np.where(errors > 0, shift / errors, 0.0)), scores)
    names = list(block.inputs if block.regressors is None else block.regressors)
    feet = block.columns | {name: block.columns[name] + shift for name, shift in delta.items()}
    columns = {name: feet[name] for name in names}
    # Rows that share a parameter of their own, as a network's do, may correlate by up to this much.
    allowance = len(np.unique([*block.gathered.values()])) / dof
    for along, name in enumerate(orders_of(names) or [""]):
        some, keys = scores, columns
        if len(block) > LONGEST_SORTED and not is_ordered(columns, along):
            points = block.sample(_SAMPLED, np.random.default_rng(0))
            some, keys = scores[points], {key: each[points] for key, each in columns.items()}
        elif len(block) > LONGEST_SORTED:
            keys = {}
        order = order_along(keys, along)
        correlation, alternation = serial_correlations(some if order is None else some[order])
        yield _Test(name, max(correlation - allowance, 0.0), len(some), alternation)
