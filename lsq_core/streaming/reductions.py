"""What one part of the rows adds to a pass, and how the parts' answers are combined.

The triangles of blocks of rows merge by QR into that of all the rows (Demmel, Grigori, Hoemmen and
Langou, SIAM J. Sci. Comput. 34, 2012). Everything else that a fit needs is a sum.

An answer's names say how it combines: `qr:`, `sum:`, `max:`, or `each:` to be strung together.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from lsq_core.arrays import AnyArray, Floats, NamedArrays
from lsq_core.linalg.covariance import CovarianceFactor
from lsq_core.linalg.triangle import merged, triangle_of
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.losses import Poisson, RobustLoss
from lsq_core.problem.parameters import Parameters
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.solvers.nonlinear.block_system import BlockSystem
from lsq_core.statistics.sandwich import sandwich_of

# JSON. Its `kind` names a reduction, and arrays are `as_text`, which keeps every bit.
Question: TypeAlias = dict[str, Any]

BINS = 1024

_MOST_LISTED = 1024  # residuals of one part
_ROWS_AT_ONCE = 1 << 16
_COMBINED: dict[str, Callable[[list[AnyArray]], Any]] = {
    "qr": merged,
    "sum": lambda arrays: np.sum(arrays, axis=0),
    "max": lambda arrays: np.max(arrays, axis=0),
    "each": np.concatenate,
}


def as_text(array: Floats) -> str:
    return np.asarray(array, "<f8").tobytes().hex()


def from_text(text: str) -> Floats:
    return np.frombuffer(bytes.fromhex(text), "<f8").astype(np.float64)


def combined(answers: Sequence[NamedArrays]) -> NamedArrays:
    """In the order given, so the result does not depend on who answered when."""
    given = [each for each in answers if each]
    names = [name for name in given[0] if all(name in each for each in given)] if given else []
    return {
        name: np.asarray(_COMBINED[name.partition(":")[0]]([each[name] for each in given]))
        for name in names
    }


def scaled_up(answer: NamedArrays, factor: float) -> NamedArrays:
    """A sample's answer, as an estimate of that of `factor` times as many rows."""
    growth = {"qr": np.sqrt(factor), "sum": factor}
    return {name: each * growth.get(name.partition(":")[0], 1) for name, each in answer.items()}


def reduced(problem: Problem, question: Question, control: Control) -> NamedArrays:
    values, block = from_text(question["values"]), problem.blocks[0]
    if list(problem.parameters.names) != question["names"]:
        problem = _among_all(problem, question)
    if question.get("scale") is not None:
        problem = problem.with_loss(type(block.loss)(question["scale"]))
    return _REDUCTIONS[question["kind"]](_Part(problem, values, control), question)


def constant_fit(block: ResidualBlock) -> Floats:
    """The triangle of a constant against the response, which holds its size and its variation."""
    observed, triangles = block.whitened_observed, []
    for start in range(0, len(block), _ROWS_AT_ONCE):
        span = slice(start, start + _ROWS_AT_ONCE)
        weight = np.ones(len(observed[span])) if block.sigma is None else 1 / block.sigma[span]
        triangles.append(triangle_of(np.array([weight, observed[span]])))
    return merged(triangles)


def ends_of(problem: Problem, values: Floats, points: AnyArray) -> Floats:
    """The whitened model and response at some points, a row each."""
    block = problem.blocks[0].take(points)
    return np.column_stack([block.whiten(block.fitted(values)), block.whitened_observed])


def _among_all(problem: Problem, question: Question) -> Problem:
    """A part may meet the levels of a b[site] in another order, or only some of them."""
    names = tuple(question["names"])
    slots = np.array([names.index(name) for name in problem.parameters.names])
    parameters = Parameters.unbounded(names, np.zeros(len(names)))
    parameters = replace(parameters, fixed=np.array(question["fixed"]))
    return replace(
        problem.with_data(replace(problem.blocks[0], slots=slots)), parameters=parameters
    )


class _Part:
    def __init__(self, problem: Problem, values: Floats, control: Control) -> None:
        self.problem, self.values, self.block = problem, values, problem.blocks[0]
        self.x, self.system = values[problem.parameters.free], BlockSystem(problem, values, control)

    def point(self, _: Question) -> NamedArrays:
        point = self.system.point(self.x)
        return {
            "qr:point": point.qr.triangle,
            "sum:squares": np.array([point.objective, point.rss, point.data_norm**2]),
            "each:ends": ends_of(self.problem, self.values, np.array([0, len(self.block) - 1])),
        }

    def correction(self, _: Question) -> NamedArrays:
        return {"sum:correction": self.system.correction(self.system.point(self.x))}

    def crossed(self, question: Question) -> NamedArrays:
        return {"sum:crossed": self.system.crossed(from_text(question["old"]), self.x)}

    def rounding(self, _: Question) -> NamedArrays:
        """Beyond what the point itself allows for."""
        point = self.system.point(self.x)
        return {
            "sum:rounding": np.array(
                self.system.rounding_error(point) ** 2 - point.rounding_error**2
            )
        }

    def of_loss(self, _: Question) -> NamedArrays:
        """What the errors and the verdict need, where the loss is not the square."""
        loss, (fitted, observed) = self.block.loss, self._whitened()
        answer = {"qr:information": self.system.information(self.system.point(self.x))}
        if isinstance(loss, RobustLoss):
            answer["sum:moments"] = loss.moments(fitted - observed)
        elif isinstance(loss, Poisson):
            sums = [*loss.totals(fitted, observed)[2:], np.square(fitted - observed), observed]
            answer["sum:counts"] = np.array([each.sum() for each in sums])
        return answer

    def sizes(self, question: Question) -> NamedArrays:
        """Of the residuals: how many lie below a bracket, and where those within it lie."""
        sizes, (low, high) = abs(np.subtract(*self._whitened())), question["bracket"]
        inside = sizes[(sizes >= low) & (sizes <= high)]
        bins = np.searchsorted(np.linspace(low, high, BINS + 1)[1:-1], inside, side="right")
        return {
            "sum:below": np.array((sizes < low).sum()),
            "sum:histogram": np.bincount(bins, minlength=BINS),
            "each:inside": inside if len(inside) <= _MOST_LISTED else inside[:0],
            "max:largest": sizes.max(),
        }

    def sandwich(self, question: Question) -> NamedArrays:
        """A point's leverage needs only the whole's factor, so the sandwich adds up by rows."""
        count = len(self.x)
        whole = from_text(question["factor"]).reshape(count, count)
        factor = CovarianceFactor.of(whole, question["points"], question["rcond"])
        triangles, unseen = [], []
        for start in range(0, len(self.block), _ROWS_AT_ONCE):
            some = self.block.take(np.arange(start, min(start + _ROWS_AT_ONCE, len(self.block))))
            own = sandwich_of(self.problem.with_data(some), self.values, factor, None).factor
            triangles.append(triangle_of(own.root.copy()))
            unseen.append(own.null_space[:, factor.null_space.shape[1] :].T)
        return {"qr:sandwich": merged(triangles), "each:unseen": np.concatenate(unseen)}

    def _whitened(self) -> tuple[Floats, Floats]:
        fitted = self.block.whitened(self.block.model.compiled_jacobian(()), self.values)[-1]
        return fitted, self.block.whitened_observed


_REDUCTIONS: dict[str, Callable[[_Part, Question], NamedArrays]] = {
    name: each for name, each in vars(_Part).items() if not name.startswith("_")
}
