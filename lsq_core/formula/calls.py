"""The part of the grammar that reads a call: of a user's function, or of one that is built in."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import reduce

from lsq_core.formula.complex_arithmetic import (
    Complex,
    Parts,
    Value,
    each_part,
    value_of,
)
from lsq_core.formula.cursor import Cursor
from lsq_core.formula.functions import COLUMN, FUNCTIONS, ROW, Function, find_function
from lsq_core.formula.operations import Op
from lsq_core.formula.remedies import MAKE_REAL, unknown_function
from lsq_core.formula.scope import Declaration, Formula, Line, Scope
from lsq_core.formula.symbol import Symbol
from lsq_core.formula.tokens import Token, commas_in, place_in
from lsq_core.spec.limits import FORMULA_CHARACTERS, FORMULA_DEPTH
from lsq_core.spec.phrases import count_of

_OF_ANY_NUMBER = (FUNCTIONS["min"], FUNCTIONS["max"])
_INFINITIES = ("inf", "Inf", "Infinity")


class Calls(Cursor, ABC):
    """It sees what is declared before its `place` among the statements."""

    def __init__(
        self,
        line: Line,
        scope: Scope,
        place: int = sys.maxsize,
        *,
        elements: bool = False,
        is_left: bool = False,
    ) -> None:
        super().__init__(line)
        self.scope, self.graph, self.place = scope, scope.graph, place
        self.allows_elements, self.is_left = elements, is_left
        self.formula = Formula(scope.graph)
        self.arguments: Mapping[str, Value] = {}
        self.bound: Mapping[str, int] = {}  # the variables of the integrals around this place
        self.depth = 0

    @abstractmethod
    def either(self) -> Value:
        """A whole expression."""

    def to_the_end(self) -> Value:
        value = self.either()
        if self.peek().kind != "end":
            raise self.unexpected("an operator")
        return value

    def declared(self, token: Token, is_function: bool) -> Declaration | None:
        key = (token.text, is_function)
        if (declaration := self.scope.declarations.get(key)) is None:
            return None
        if declaration.place == self.place:
            problem = "is defined in terms of itself, and there is no recursion. Use another name"
        elif declaration.place > self.place:
            problem = "is used before it is defined. Move its line up; there is no recursion"
        else:
            self.scope.used.add(key)
            return declaration
        raise self.error(token, f"'{token.text}' {problem}.")

    def call(self, name: Token, closing: str = ")") -> Value:
        if declaration := self.declared(name, is_function=True):
            return self.expansion(name, declaration)
        if (index := f"{name.text}()") in (ROW, COLUMN):
            self.arguments_of(name, 0)
            self.formula.indices[index] = None
            return self.graph.name(index)
        if name.text == "integral":
            return self.integral(name)
        if name.text in ("interp", "np.interp", "numpy.interp"):
            return self.interpolation(name)
        function, opening = find_function(name.text), self.peek()
        if function is None or (name.text not in FUNCTIONS and self.may_be_header(name)):
            is_apart = self.text[opening.at - 1].isspace()
            remedy = unknown_function(name.text, self.with_brackets(name), is_apart, self.is_left)
            raise self.error(name, remedy)
        if function in _OF_ANY_NUMBER:
            first, *others = self.bracketed(closing, most=len(self.tokens))
            if not others:
                raise self.error(name, f"{name.text} takes 2 arguments, not 1.")
            return reduce(lambda a, b: self.applied(name, function, [a, b]), others, first)
        return self.applied(name, function, self.arguments_of(name, function.arguments, closing))

    def interpolation(self, name: Token) -> Value:
        u, xs, ys = self.arguments_of(name, 3)
        if isinstance(u, Parts) or isinstance(xs, Parts):
            raise self.error(name, f"Only the last argument of interp may be complex. {MAKE_REAL}")
        return each_part(ys, lambda part: self.graph.apply(Op.INTERP, u, xs, part))

    def integral(self, name: Token) -> Value:
        """Its variable comes second, and is bound in the integrand and the definitions there."""
        commas = commas_in(self.tokens, self.position)
        if len(commas) != 3 or commas[1] != commas[0] + 2 or not self.tokens[commas[0] + 1].is_name:
            raise self.error(name, "Write integral(f, u, a, b), where u is the variable's name.")
        variable, bound = self.tokens[commas[0] + 1].text, self.graph.bound()
        outer = self.arguments, self.bound
        self.arguments = {each: at for each, at in self.arguments.items() if each != variable}
        self.bound = {**self.bound, variable: bound}
        self.position += 1
        self.depth += 1
        self.require_depth(self.depth, name)
        integrand = self.either()
        self.arguments, self.bound = outer
        graph, parts = self.graph, integrand if isinstance(integrand, Parts) else [integrand]
        inner = (graph.nodes[node].args[0] for node in graph.with_op((Op.INTEGRAL,), *parts))
        if graph.with_op((Op.INTEGRAL,), *inner):
            raise self.error(name, "Integrals go two deep at most. Solve one of them by hand.")
        if self.position != commas[0]:
            raise self.unexpected("an operator or ','")
        self.position = commas[1] + 1
        limits = [self.limit(name, closing) for closing in ",)"]
        self.depth -= 1
        return each_part(integrand, lambda f: self.graph.apply(Op.INTEGRAL, f, bound, *limits))

    def limit(self, name: Token, closing: str) -> int:
        is_signed = self.peek()[:2] == ("symbol", "-")
        word = self.peek(is_signed)
        is_own = word.text in self.scope.taken or (word.text, False) in self.scope.declarations
        if word.kind == "word" and word.text in _INFINITIES and not is_own:
            self.position += 1 + is_signed
            value: Value = self.graph.constant(-math.inf if is_signed else math.inf)
        else:
            value = self.either()
        if not self.take(closing):
            raise self.unexpected(f"'{closing}'")
        if isinstance(value, Parts):
            raise self.error(name, "The limits of an integral cannot be complex.")
        return value

    def may_be_header(self, name: Token) -> bool:
        """As `Angle (deg)` is, which must not become a function of a new parameter."""
        is_apart = self.text[self.peek().at - 1].isspace()
        return "." not in name.text and (is_apart or self.with_brackets(name) in self.scope.taken)

    def with_brackets(self, name: Token) -> str:
        closing = self.text.find(")" if self.peek().text == "(" else "]", name.at, name.at + 200)
        return self.text[name.at : closing + 1] or name.text

    def arguments_of(self, name: Token, count: int, closing: str = ")") -> list[Value]:
        if self.peek(1)[:2] == ("symbol", closing):
            self.position += 2
            args = []
        else:
            args = self.bracketed(closing, most=len(self.tokens))
        if len(args) != count:
            takes = count_of(count, "argument")
            raise self.error(name, f"{name.text} takes {takes}, not {len(args)}.")
        return args

    def applied(self, name: Token, function: Function, args: list[Value]) -> Value:
        reals = [Symbol(self.graph, arg) for arg in args if isinstance(arg, int)]
        if function.of_reals is not None and len(reals) == len(args):
            return function.of_reals(*reals).node
        if function.of_complex is None:
            raise self.error(name, f"{name.text} takes no complex value. {MAKE_REAL}")
        return value_of(function.of_complex(*(Complex.of(self.graph, arg) for arg in args)))

    def expansion(self, name: Token, declaration: Declaration) -> Value:
        """The function's body, parsed again with these arguments."""
        names, body, scope = declaration.arguments or (), declaration.body, self.scope
        values = self.arguments_of(name, len(names))
        scope.expanded += body.tokens[-1].at - body.tokens[0].at
        if len(self.text) + scope.expanded > FORMULA_CHARACTERS.value:
            raise FORMULA_CHARACTERS.exceeded(
                f"With each call written out, '{self.field}' has too many characters",
                "Call the functions less often: a definition (name := …) counts only once.",
                self.field,
            )
        self.require_depth(self.depth + 1, name)
        inner = type(self)(body, scope, declaration.place, elements=self.allows_elements)
        inner.formula, inner.depth, inner.bound = self.formula, self.depth + 1, self.bound
        inner.arguments = dict(zip(names, values, strict=True))
        return inner.to_the_end()

    def bracketed(self, closing: str, most: int) -> list[Value]:
        opening = self.peek()
        self.position += 1
        self.depth += 1
        self.require_depth(self.depth, opening)
        nodes = [self.either()]
        while len(nodes) < most and self.take(","):
            nodes.append(self.either())
        if self.peek().kind == "end":
            raise self.error(opening, f"This '{opening.text}' is never closed.")
        if not self.take(closing):
            raise self.unexpected(f"an operator or '{closing}'")
        self.depth -= 1
        return nodes

    def require_depth(self, depth: int, token: Token) -> None:
        if depth > self.formula.depth:
            self.formula.depth = depth
            if depth > FORMULA_DEPTH.value:
                raise FORMULA_DEPTH.exceeded(
                    f"'{self.field}' is nested too deep at {place_in(self.text, token.at)}",
                    "Use fewer brackets.",
                    self.field,
                )
