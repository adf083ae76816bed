"""Places the terms of a long sum one at a time, where no set of random starts would hit them all.

Orthogonal matching pursuit (Pati, Rezaiifar and Krishnaprasad, 1993), with all the terms so far
refitted after each. A new term is judged by what it explains that no small change of the others
could, which finds a shoulder on a peak. At the end the least useful terms are placed again.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.evaluate import evaluate
from lsq_core.search.landscape import PROGRESS, Candidates, Landscape
from lsq_core.search.structure import Component

FEWEST_TERMS = 4  # with fewer, random starts do as well

_DRAWS, _TRIED = 192, 3  # of a new term, and the best of them that descend
_DRAWS_A_TERM = 32  # for one that is placed again
_ALIKE = 0.5  # the squared correlation of what two draws would explain
_KINDS_A_STAGE = 3
_TRIAL_STEPS, _SETTLING_STEPS = 4, 12
_MOST_REFUSALS = 4  # of a term that is placed again, in a row
_NEW = 1e-6  # the least share of a term's squared length that the others must be unable to mimic

# From a count, guides and the parameters that are held, to a row a draw.
Draw = Callable[[int, Sequence[Floats], dict[str, float]], Floats]


class Stagewise:
    """With a `sign` of ±1 the amplitudes keep it, so that two terms cannot offset each other."""

    def __init__(self, landscape: Landscape, draw: Draw, sign: int) -> None:
        self._landscape, self._draw, self._sign = landscape, draw, sign
        self._searched = searched = landscape.searched
        self._terms = searched.structure.removable
        self._lower, self._upper = searched.lower.copy(), searched.upper.copy()
        amplitudes = [index for term in self._terms for index in term.amplitudes]
        if sign:
            nearest = np.clip(0.0, self._lower, self._upper)[amplitudes]
            (self._lower if sign > 0 else self._upper)[amplitudes] = nearest

    def build(self, start: Floats) -> Candidates:
        """`start` is any point at which the model is finite."""
        absent = list(self._terms)
        best = self._minimise(start[None], absent, _SETTLING_STEPS)
        while absent and len(best.costs) and not self._landscape.control.interruption():
            best, absent = self._with_one_more(best.values[0], absent)
        refusals = 0
        for _ in range(len(self._terms) + _MOST_REFUSALS):
            if refusals == _MOST_REFUSALS or not len(best.costs):
                break
            if self._landscape.control.interruption():
                break
            absent = [self._least_useful(best.values[0])[refusals]]
            without = self._minimise(best.values, absent, _SETTLING_STEPS)
            again = best.joined(self._placed_again(best.joined(without).values[-1], absent[0]))
            gained = again.costs.min() < (1 - PROGRESS) * best.costs[0]
            best, refusals = again.best(1), 0 if gained else refusals + 1
        return best

    def _with_one_more(
        self, base: Floats, absent: list[Component]
    ) -> tuple[Candidates, list[Component]]:
        """The best fit with one of the `absent` terms added, and those that are then left."""
        present = [term for term in self._terms if term not in absent]
        kinds = {self._kind(term): term for term in reversed(absent)}
        trials = []
        for term in sorted(kinds.values(), key=absent.index)[:_KINDS_A_STAGE]:
            rest = [other for other in absent if other != term]
            starts = np.array([*self._starts(base, term, present, _DRAWS, _TRIED)])
            trials.append((self._minimise(starts, rest, _TRIAL_STEPS), rest))
        best, rest = min(trials, key=lambda trial: trial[0].costs.min(initial=np.inf))
        return self._minimise(best.values, rest, _SETTLING_STEPS), rest

    def _placed_again(self, base: Floats, term: Component) -> Candidates:
        """Its old place looks best at first, so the others must have time to settle."""
        present = [other for other in self._terms if other != term]
        draws = max(_DRAWS, _DRAWS_A_TERM * len(self._terms))
        starts = np.array([*self._starts(base, term, present, draws, 2 * _TRIED)])
        return self._minimise(starts, [], _SETTLING_STEPS)

    def _starts(
        self, base: Floats, term: Component, present: list[Component], count: int, tried: int
    ) -> Iterator[Floats]:
        """The draws that promise most, and a split of the term where most is left unexplained."""
        landscape, names = self._landscape, self._searched.names
        taken = {index for other in present for index in other.shape}
        own = [index for index in term.shape if index not in taken]
        held = {name: base[index] for index, name in enumerate(names) if index not in own}
        residuals = landscape.residuals(base)
        draws = self._draw(count, [residuals], held)
        switched_off = {at for each in self._terms if each not in present for at in each.amplitudes}
        jacobian = np.delete(self._jacobian(base), list(switched_off), axis=0)
        frame = np.linalg.qr(jacobian[jacobian.any(axis=1)].T)[0]
        gains, novelties = np.zeros(len(draws)), np.zeros((len(draws), len(residuals)))
        for basis in self._bases(draws, term, own):
            fresh = basis - basis @ frame @ frame.T
            shares, squares = fresh @ residuals, np.einsum("ij,ij->i", fresh, fresh)
            usable = (squares > _NEW * np.einsum("ij,ij->i", basis, basis)) & (
                shares * self._sign >= 0
            )
            gains += np.where(usable, shares**2 / squares, 0.0)
            novelties += np.where(usable[:, None], fresh * (shares / squares)[:, None], 0.0)
        for _ in range(tried):  # each explains something else
            best = int(np.argmax(gains))
            yield draws[best]
            gains[(novelties @ novelties[best]) ** 2 > _ALIKE * gains * gains[best]] = -1.0
            gains[best] = -np.inf
        if alike := [each for each in present if self._kind(each) == self._kind(term)]:
            yield self._split(base, term, alike, residuals)

    def _split(
        self, base: Floats, term: Component, alike: list[Component], residuals: Floats
    ) -> Floats:
        """One term may be covering for two: it and the new one start on either side of it."""
        jacobian = self._jacobian(base)
        bases = jacobian[[each.amplitudes[0] for each in alike]] ** 2
        other = alike[int(np.argmax(np.nan_to_num(bases @ residuals**2 / bases.sum(axis=1))))]
        lengths = np.linalg.norm(jacobian, axis=1)
        size, start = abs(base[other.amplitudes[0]]) * lengths[other.amplitudes[0]], base.copy()
        for here, there in zip(term.shape, other.shape, strict=True):
            if here != there and lengths[there]:
                # About a third of the change that would make it another term.
                apart = size / lengths[there] / 3
                moves = there in self._searched.structure.positions or len(term.shape) == 1
                start[here], start[there] = base[there] + np.array([apart, -apart]) * moves
        return start

    def _least_useful(self, values: Floats) -> list[Component]:
        """By how much the cost would rise without each, if the others made up for it."""
        jacobian = self._jacobian(values)
        lengths = np.linalg.norm(jacobian, axis=1)
        scaled = jacobian / np.where(lengths > 0, lengths, 1.0)[:, None]
        variances = np.diag(np.linalg.inv(scaled @ scaled.T + _NEW**2 * np.eye(len(scaled))))
        rises = (values * lengths) ** 2 / variances
        return sorted(self._terms, key=lambda term: rises[list(term.amplitudes)].sum())

    def _minimise(self, starts: Floats, absent: list[Component], steps: int) -> Candidates:
        lower, upper = self._lower.copy(), self._upper.copy()
        off = [index for term in absent for index in term.amplitudes]
        lower[off] = upper[off] = 0.0
        return self._landscape.minimise(starts, steps, (lower, upper)).best(1)

    def _jacobian(self, values: Floats) -> Floats:
        block = self._landscape.sample.block
        rows = block.whitened(block.model.compiled_jacobian(self._searched.names), values)[:-1]
        return np.where(np.isfinite(rows), rows, 0.0)

    def _bases(self, draws: Floats, term: Component, own: list[int]) -> Iterator[Floats]:
        """What each of the term's amplitudes multiplies, weighted, as draws × points."""
        structure, sample = self._searched.structure, self._landscape.sample
        known = {
            name: draws[:, index, None] if index in own else draws[0, index]
            for index, name in enumerate(self._searched.names)
        }
        nodes = [structure.bases[index] for index in term.amplitudes]
        for basis in evaluate(structure.graph, nodes, known | sample.columns):
            yield np.broadcast_to(basis * sample.weight, (len(draws), len(sample)))

    def _kind(self, term: Component) -> tuple[object, ...]:
        """Terms of one kind can take each other's place."""
        at, structure = list(term.shape + term.amplitudes), self._searched.structure
        forms = [structure.form(structure.bases[index]) for index in term.amplitudes]
        return *forms, *self._lower[at], *self._upper[at]
