"""Random positions, sizes and periods that a known part of the formula takes on the data."""

from collections.abc import Sequence

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.formula.evaluate import evaluate
from lsq_core.search.periodogram import strongest_frequencies
from lsq_core.search.sample import Sample
from lsq_core.search.structure import Structure

_DECADE = float(np.log(10))
_PROBES = 5  # a variable; the range of an expression is judged from these


class Scales:
    """Each answer has an entry a draw. `values` holds the parameters that are drawn so far.

    `guides` are weighted residuals: what is still to be explained.
    """

    def __init__(
        self,
        structure: Structure,
        sample: Sample,
        guides: Sequence[Floats],
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self.structure, self.sample, self.guides = structure, sample, guides
        self.count, self.rng = count, rng
        self.values: dict[str, Floats] = {}
        ranks = np.linspace(0, len(sample) - 1, _PROBES).astype(np.int64)
        self._probes = np.unique([order[ranks] for order in sample.orders] or [ranks])[:, None]
        self._placed: set[str] = set(sample.columns)
        self._lines: Floats | None = None
        self._pivot = np.zeros(count, np.int64)

    def chance(self, probability: float | Floats) -> Bools:
        return self.rng.random(self.count) < probability

    def decades(self, lowest: float, highest: float) -> Floats:
        return np.exp(self.rng.uniform(lowest * _DECADE, highest * _DECADE, self.count))

    def rows(self) -> Ints:
        return self.rng.integers(len(self.sample), size=self.count)

    def at(self, node: int, rows: Ints) -> Floats:
        names = self.structure.names_in(node)
        columns = {name: each[rows] for name, each in self.sample.columns.items() if name in names}
        return evaluate(self.structure.graph, [node], self.values | columns)[0]

    def uniform(self, node: int) -> Floats:
        return self.at(node, self._pivot)

    def size(self, node: int) -> Floats:
        """The magnitude of `node` at some point, or its change over some part of the data."""
        return self.size_of_product(self.structure.factors(node))

    def size_of_product(self, factors: Sequence[tuple[int, float]]) -> Floats:
        size, varying, degree = self._split(factors)
        if not varying:
            return size
        somewhere = np.abs(self._product(varying, self.rows())) * self.decades(-0.5, 0.5)
        spread = np.ptp(self._finite(self._product(varying, self._probes)), axis=0)
        finest = -np.log10(len(self.sample)) - 0.3
        share = np.where(self.chance(0.6), self.decades(-1.6, 0.3), self.decades(finest, 1))
        local = (self.chance(0.4) & (somewhere > 0)) | ~(spread > 0)
        return size * np.where(local, somewhere, spread * share) ** degree

    def radian_of_product(self, factors: Sequence[tuple[int, float]]) -> Floats:
        """The change of the product over which a wave in the guides advances by one radian."""
        size, varying, degree = self._split(factors)
        other = self.size_of_product(factors)
        if not varying:
            return other
        if any(self.structure.has_wave(node) for node, _ in varying):
            return size * self.decades(-0.9, 0.3)  # a wave swings a phase by a few radians
        varying = [(node, power * degree) for node, power in varying]
        # The draws differ at most in this axis's origin and unit: the first stands for all.
        everywhere = np.arange(len(self.sample))[:, None]
        drawn, self.values = self.values, {name: each[:1] for name, each in self.values.items()}
        axis = self._product(varying, everywhere)[:, 0]
        self.values = drawn
        spectra = [
            strongest_frequencies(axis, guide * self.sample.weight, self.sample.thinning)
            for guide in self.guides
        ]
        frequencies, powers = (np.concatenate(each) for each in zip(*spectra, strict=True))
        if not frequencies.size:
            return other
        odds = np.sqrt(powers)
        chosen = self.rng.choice(frequencies, self.count, p=odds / odds.sum())
        chosen /= np.where(self.chance(0.12), self.rng.integers(2, 4, self.count), 1)  # harmonics
        if self.structure.mixes_waves:
            chosen = self._from_sidebands(*spectra[0]) if len(spectra[0][0]) else chosen
        chosen += self.rng.normal(size=self.count) * self.decades(-1, 0.5) / np.ptp(axis)
        unit = np.ptp(self._product(varying, self._probes), axis=0) / np.ptp(axis[self._probes])
        return np.where(self.chance(0.8), size * unit / np.abs(chosen), other)

    def _from_sidebands(self, frequencies: Floats, powers: Floats) -> Floats:
        """A carrier lies on a line or amid them, and what modulates it is their spacing."""
        if self._lines is None:  # all the waves of one draw go by the same two
            odds = np.outer(powers, powers) * ~np.eye(len(powers), dtype=bool) + 1e-12
            pairs = self.rng.choice(odds.size, self.count, p=odds.ravel() / odds.sum())
            self._lines = frequencies[np.array(np.divmod(pairs, len(powers)))]
        one, other = self._lines
        centre, apart = np.full(self.count, frequencies @ powers / powers.sum()), abs(one - other)
        choices = np.array([one, (one + other) / 2, centre, apart, apart / 2])
        return np.asarray(self.rng.permuted(choices, axis=0)[0])

    def position(self, node: int) -> Floats:
        """A value that `node` takes among the data, mostly; or one beyond them, or of its size."""
        inside = self.at(node, self._pivot_for(node))
        inside = inside + (self.at(node, self.rows()) - inside) * self.decades(-4, -1)
        probed = self._finite(self.at(node, self._probes))
        low, high = probed.min(axis=0), probed.max(axis=0)
        beyond = (high - low) * self.decades(-2.5, 1)
        outside = np.where(self.chance(0.6), low - beyond, high + beyond)
        alike = self.size(node) * np.where(self.chance(0.75), -1, 1) * np.sign(low + high)
        return np.where(self.chance(0.6), inside, np.where(self.chance(0.4), outside, alike))

    def of_any_role(self) -> Floats:
        """A position, width or rate of a variable, a size of the response, or about one."""
        choices = [self.decades(-1, 1), self.sample.observed[self.rows()] * self.decades(-1, 1)]
        for name in self.sample.columns:
            node = self.structure.graph.name(name)
            choices += [self.position(node), self.size(node), 1 / self.size(node)]
        return np.asarray(self.rng.permuted(choices, axis=0)[0])

    def _pivot_for(self, node: int) -> Ints:
        """Rows, often where the guides are large. The coordinates of one place share them."""
        variables = self.structure.names_in(node) & self.sample.columns.keys()
        if variables & self._placed:
            self._placed, self._pivot = set(), self.rows()
            for guide in self.guides:
                mass = np.cumsum(guide**2)
                if 0 < mass[-1] < np.inf:
                    heavy = np.searchsorted(mass, self.rng.random(self.count) * mass[-1])
                    self._pivot = np.where(self.chance(0.7 / len(self.guides)), heavy, self._pivot)
        self._placed |= variables
        return self._pivot

    def _split(
        self, factors: Sequence[tuple[int, float]]
    ) -> tuple[Floats, list[tuple[int, float]], float]:
        """The product as size·(Π varying)^degree, so that (x − μ)² has the scales of x − μ."""
        size, varying = np.ones(self.count), []
        for node, power in factors:
            if self.structure.is_pointwise(node):
                varying.append((node, power))
            else:
                size = size * np.abs(self.uniform(node)) ** power
        degree = max((abs(power) for _, power in varying), default=1.0)
        return size, [(node, power / degree) for node, power in varying], degree

    def _product(self, factors: Sequence[tuple[int, float]], rows: Ints) -> Floats:
        product = np.ones(rows.shape)
        for node, power in factors:
            product = product * signed_power(self.at(node, rows), power)
        return product

    @staticmethod
    def _finite(probed: Floats) -> Floats:
        return np.where(np.isfinite(probed), probed, 0.0)


def signed_power(base: Floats, power: float) -> Floats:
    """base^power; for a power that is no whole number, that of |base|."""
    return base**power if power % 1 == 0 else np.abs(base) ** power
