"""The pass over the data for fits that have no tape: Python makes each lane's normal equations."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.kernels.pack import LANES
from lsq_core.models.model import Model
from lsq_core.problem.batch import Curves
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.losses import SQUARES, Loss
from lsq_core.problem.ordering import order_along
from lsq_core.solvers.many_fits.state import SUM_OF_NEIGHBOURS, Lanes

# From some curves and a row of parameters each, to their whitened [J f] (transposed) and responses.
Jacobians: TypeAlias = Callable[[Ints, Floats], Iterable[tuple[Floats, Floats]]]


def block_jacobians(model: Model, by: tuple[str, ...], curves: Curves) -> Jacobians:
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


def replicate_jacobians(block: ResidualBlock, by: tuple[str, ...], observed: Floats) -> Jacobians:
    """Of one block, with each row of `observed` in place of its own."""
    evaluator, whitened = block.model.compiled_jacobian(by), block.whiten(observed)
    return lambda which, values: zip(
        (block.whitened(evaluator, own) for own in values), whitened[which], strict=True
    )


def fill_sums(
    jacobians: Jacobians, kind: type[Loss], curves: Ints, fits: Ints, lanes: Lanes, parameters: int
) -> None:
    """As `sums.py` does. `fits` has each lane's place among the `curves`, or −1."""
    busy, lower = np.flatnonzero(fits >= 0), np.tril_indices(len(lanes.x) + 1)
    found = jacobians(curves[fits[busy]], lanes.uniforms[:parameters, busy].T.copy())
    for lane, (rows, observed) in zip(busy, found, strict=True):
        loss, fitted = kind(lanes.uniforms[parameters, lane]), rows[-1].copy()
        rows[-1] -= observed
        rows *= loss.root_weight(fitted, observed)
        products, extras = np.split(lanes.sums[:, lane], [len(lower[0])])
        products[:] = (rows @ rows.T)[lower] if len(observed) else np.nan
        totals, scores = loss.totals(fitted, observed), loss.score(fitted, observed)
        extras[: len(totals)] = np.sum(totals, axis=1) if len(observed) else np.nan
        extras[SUM_OF_NEIGHBOURS] = scores[1:] @ scores[:-1]
