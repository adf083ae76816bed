"""The part of the grammar that writes out a call of a library model."""

from functools import lru_cache, reduce

from lsq_core.formula.calls import Calls
from lsq_core.formula.complex_arithmetic import OF_COMPLEX, Complex, Parts, Value, value_of
from lsq_core.formula.library.bases import b_splines, chebyshev
from lsq_core.formula.operations import Op
from lsq_core.formula.scope import Formula, Line, Scope
from lsq_core.formula.symbol import Symbol
from lsq_core.formula.terms import Call, Term
from lsq_core.formula.tokens import Token, tokenise
from lsq_core.spec.library import POLY, SPLINE


class LibraryCalls(Calls):
    def call(self, name: Token, closing: str = ")") -> Value:
        if (call := self.scope.library.get((self.field, name.at))) is None:
            return super().call(name, closing)
        opening = self.position
        self.depth += 1
        self.require_depth(self.depth, name)
        given = {
            key: self.argument(opening + first)
            for key, first in {"x": call.variable, **call.named}.items()
        }
        self.position, self.depth = opening + call.length + 1, self.depth - 1
        for term in call.terms:
            self.formula.names |= dict.fromkeys(term.parameters)
            term.arguments = given | {
                each: self.graph.name(term.names[each]) for each in term.left_out
            }
        if call.function in (POLY, SPLINE):
            return self.in_a_basis(name, call)
        return reduce(self.added, [self.written_out(name, term) for term in call.terms])

    def argument(self, first: int) -> Value:
        self.position = first
        value = self.either()
        if not self.take(",", ")"):
            raise self.unexpected("an operator or ')'")
        return value

    def added(self, one: Value, other: Value) -> Value:
        if isinstance(one, int) and isinstance(other, int):
            return self.graph.apply(Op.ADD, one, other)
        return value_of(
            OF_COMPLEX[Op.ADD](*(Complex.of(self.graph, each) for each in (one, other)))
        )

    def written_out(self, name: Token, term: Term) -> Value:
        """Its derived values become definitions, which are reported if they hold no data."""
        if any(isinstance(each, Parts) for each in term.arguments.values()):
            raise self.error(name, f"The arguments of {name.text} must be real.")
        for key, text in term.entry.definitions.items():
            term.arguments[key] = self.of_term(text, term)
        if not (self.arguments or self.bound):  # or each use would have values of its own
            for key, text in term.entry.derived.items():
                root = self.real_of(text, term)
                names = dict.fromkeys(self.graph.names_in(root))
                self.scope.definitions[term.names[key]] = Formula(self.graph, root, names=names)
            texts = ([each.when, *each.then.values()] for each in term.entry.symmetries)
            term.symmetries = [[self.real_of(text, term) for text in each] for each in texts]
        return self.of_term(term.entry.formula, term)

    def real_of(self, text: str, term: Term) -> int:
        node = self.of_term(text, term)
        assert isinstance(node, int)
        return node

    def of_term(self, text: str, term: Term) -> Value:
        """One of the entry's formulas, which sees none of the user's definitions."""
        inner = type(self)(_line_of(text), Scope(self.graph))
        inner.arguments = term.arguments
        return inner.to_the_end()

    def in_a_basis(self, name: Token, call: Call) -> Value:
        """Until its range is known, it has that from 0 to 1."""
        (term,) = call.terms
        known = {"min": self.graph.zero, "max": self.graph.one} | term.arguments
        reals = {key: Symbol(self.graph, at) for key, at in known.items() if isinstance(at, int)}
        if len(reals) < len(known):
            raise self.error(name, f"The arguments of {name.text} must be real.")
        place = (reals["x"] - reals["min"]) / (reals["max"] - reals["min"])
        basis = (chebyshev if call.function == POLY else b_splines)(place, len(term.left_out))
        terms = (reals[key] * each for key, each in zip(term.left_out, basis, strict=True))
        return reduce(Symbol.__add__, terms).node


@lru_cache(maxsize=512)
def _line_of(text: str) -> Line:
    return Line(text, "library", list(tokenise(text, "library")))
