"""The basis functions of `poly` and `spline`, at a place that runs from 0 to 1 over their range."""

from lsq_core.formula.operations import Op
from lsq_core.formula.symbol import Symbol


def chebyshev(place: Symbol, count: int) -> list[Symbol]:
    u = place * 2 - 1
    terms, twice = [Symbol(u.graph, u.graph.one), u], u * 2
    while len(terms) < count:
        terms.append(twice * terms[-1] - terms[-2])
    return terms[:count]


def b_splines(place: Symbol, count: int) -> list[Symbol]:
    """Cubic, on even knots. Beyond the range, each goes on along its tangent."""
    spans = count - 3
    t = place * spans
    below, above = t.then(Op.LESS, 0), t.of(Op.LESS, spans, t)
    inside = below.then(Op.WHERE, 0, above.then(Op.WHERE, spans, t))
    splines = []
    for index in range(count):
        distance = abs(inside - (index - 1))
        outer, inner = ((reach - distance).then(Op.MAX, 0) for reach in (2, 1))
        splines.append((outer * outer * outer - inner * inner * inner * 4) / 6)
    for first, is_beyond in ((0, below), (spans, above)):
        rise = is_beyond * (t - inside) * 0.5
        splines[first], splines[first + 2] = splines[first] - rise, splines[first + 2] + rise
    return splines
