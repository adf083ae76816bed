"""The pass over the data for fits that have no tape: Python makes each lane's normal equations."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache, partial
from typing import TypeAlias

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.kernels.pack import LANES
from lsq_core.models.model import Model
from lsq_core.problem.batch import Curves
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.losses import SQUARES, Loss
from lsq_core.problem.ordering import order_along
from lsq_core.problem.padded import Padding
from lsq_core.solvers.many_fits.state import FIRST_FACTOR, SUM_OF_NEIGHBOURS, Lanes
from lsq_core.solvers.many_fits.tape import loss_terms

# From some curves and a row of parameters each, to their whitened [J f] (transposed) and responses.
# Each pair is of one curve, or has a first axis for several, which NaN responses make equally long.
Jacobians: TypeAlias = Callable[[Ints, Floats], Iterable[tuple[Floats, Floats]]]

_lower_triangle = cache(np.tril_indices)


def block_jacobians(model: Model, by: tuple[str, ...], curves: Curves) -> Jacobians:
    if model.row_by_row:
        return partial(_together, model, by, curves.sorted().padding())
    evaluator = model.compiled_jacobian(by)

    @lru_cache(4 * LANES)
    def block_of(curve: int) -> ResidualBlock:
        block = curves.block(model, SQUARES, curve)
        order = order_along(block.columns, curves.along)
        return block if order is None else block.take(order)

    def jacobians(which: Ints, values: Floats) -> Iterator[tuple[Floats, Floats]]:
        for block, own in zip(map(block_of, which.tolist()), values, strict=True):
            rows = block.whitened(evaluator, own) if len(block) else np.empty((len(by) + 1, 0))
            yield rows, block.whitened_observed

    return jacobians


def _together(
    model: Model, by: tuple[str, ...], padding: Padding, which: Ints, values: Floats
) -> Iterator[tuple[Floats, Floats]]:
    inputs, observed, sigma, _ = padding.of(which)
    rows = model.jacobians(by, values, inputs).swapaxes(0, 1)
    yield (rows, observed) if sigma is None else (rows / sigma[:, None], observed / sigma)


def replicate_jacobians(block: ResidualBlock, by: tuple[str, ...], observed: Floats) -> Jacobians:
    """Of one block, with each row of `observed` in place of its own."""
    evaluator, whitened = block.model.compiled_jacobian(by), block.whiten(observed)
    return lambda which, values: zip(
        (block.whitened(evaluator, own) for own in values), whitened[which], strict=True
    )


def fill_sums(
    jacobians: Jacobians,
    kind: type[Loss],
    curves: Ints,
    fits: Ints,
    sets: list[Lanes],
    parameters: int,
) -> None:
    """As `sums.py` does. `fits` has each lane's place among the `curves`, or −1."""
    busy, (i, j) = np.flatnonzero(fits >= 0), _lower_triangle(len(sets[0].x) + 1)
    uniforms = np.hstack([lanes.uniforms[: parameters + FIRST_FACTOR] for lanes in sets])
    whole, sizes = (np.zeros((len(each), len(fits))) for each in (sets[0].sums, sets[0].sizes))
    for rows, observed in jacobians(curves[fits[busy]], uniforms[:parameters, busy].T.copy()):
        if rows.ndim == 2:
            rows, observed = rows[None], observed[None]
        own, busy = busy[: len(rows)], busy[len(rows) :]
        (loss, former), fitted = map(kind, uniforms[parameters:, own, None]), rows[:, -1].copy()
        is_used, sums = ~np.isnan(observed), np.zeros((len(whole), len(own)))
        rows[:, -1] -= observed
        if len(sizes):
            sizes[: is_used.shape[1], own] = np.where(is_used, abs(rows[:, -1]), 0.0).T
        if kind is not Loss:
            rows *= loss.root_weight(fitted, observed)[:, None]
        totals = loss_terms(loss, former, fitted, observed) or loss.totals(fitted, observed)
        terms = np.array([loss.score(fitted, observed), *totals])
        if not is_used.all():
            rows, terms = np.where(is_used[:, None], rows, 0.0), np.where(is_used, terms, 0.0)
        sums[: len(i)] = (rows @ rows.swapaxes(1, 2))[:, i, j].T
        sums[len(i) : len(i) + len(terms) - 1] = terms[1:].sum(axis=2)
        sums[len(i) + SUM_OF_NEIGHBOURS] = (terms[0, :, 1:] * terms[0, :, :-1]).sum(axis=1)
        whole[:, own] = np.where(is_used.any(axis=1), sums, np.nan)
    for at, lanes in enumerate(sets):
        part = slice(at * LANES, (at + 1) * LANES)
        lanes.sums[:], lanes.sizes[:] = whole[:, part], sizes[:, part]
