"""The grammar of formulas, by recursive descent. A formula only ever becomes a graph, never code.

equation    = either [("=" | "~") either]
either      = both {"or" both}
both        = comparison {"and" comparison}
comparison  = {"not"} sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
sum         = product {("+" | "-") product}
product     = signed {("*" | "/") signed}
signed      = {"+" | "-"} atom ["^" {"+" | "-"} atom]
atom        = number | "(" either ")" | name ["(" either {"," either} ")" | "[" either "]"]
"""

import math
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.formula.tokens import Token, syntax_error, tokenise
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import FORMULA_DEPTH
from lsq_core.spec.phrases import count_of, suggestion

_OF_ONE_ARGUMENT = (
    "exp", "expm1", "log", "log2", "log10", "log1p", "sqrt", "abs", "sign", "sin", "cos", "tan",
    "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf", "erfc", "erfcx", "gamma", "lgamma",
)  # fmt: skip
FUNCTION_NAMES: dict[str, Op] = {
    **{name: Op[name.upper()] for name in (*_OF_ONE_ARGUMENT, "atan2", "min", "max", "where")},
    **{f"arc{name}": Op[f"A{name.upper()}"] for name in ("sin", "cos", "tan", "tan2")},
    "ln": Op.LOG,
}
_SECONDS_IN = {"minutes": 60.0, "hours": 3600.0, "days": 86400.0}
_ARGUMENT_COUNTS = {Op.ATAN2: 2, Op.MIN: 2, Op.MAX: 2, Op.WHERE: 3}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_ARITHMETIC = {"+": Op.ADD, "-": Op.SUB, "*": Op.MUL, "/": Op.DIV}
PI_NAMES = ("pi", "π")


class Element(NamedTuple):
    """`vector[index]`"""

    vector: str
    index_node: int


class Match(NamedTuple):
    """`variable == 'text'`"""

    variable: str
    text: str


@dataclass
class Formula:
    """An element or a match stands in the graph as a NAME that no user can write."""

    graph: Graph
    root: int = 0
    left: int | None = None  # of an equation
    names: dict[str, None] = field(default_factory=dict)  # plain names, as they first appear
    left_names: tuple[str, ...] = ()
    bases: set[str] = field(default_factory=set)  # names raised to a power
    elements: dict[str, Element] = field(default_factory=dict)
    matches: dict[str, Match] = field(default_factory=dict)


def parse(
    text: str,
    field: str,
    graph: Graph | None = None,
    *,
    equation: bool = False,
    elements: bool = False,
    matches: bool = False,
) -> Formula:
    """The flags allow `left = right`, `vector[index]` and `name == 'text'`."""
    parser = _Parser(text, field, Formula(graph or Graph()), elements, matches)
    return parser.whole(equation)


class _Parser:
    def __init__(
        self, text: str, field: str, formula: Formula, elements: bool, matches: bool
    ) -> None:
        self.text, self.field, self.formula, self.graph = text, field, formula, formula.graph
        self.allows_elements, self.allows_matches = elements, matches
        self.tokens = list(tokenise(text, field))
        self.tokens += self.tokens[-1:] * 2  # so that looking ahead never runs off the end
        self.position = 0
        self.depth_left = FORMULA_DEPTH.value

    def whole(self, equation: bool) -> Formula:
        formula = self.formula
        formula.root = self.either()
        if equation and self.take("="):
            formula.left, formula.left_names = formula.root, tuple(formula.names)
            formula.names = {}
            formula.root = self.either()
        if self.peek().kind != "end":
            raise self.unexpected("an operator")
        return formula

    def either(self) -> int:
        node = self.both()
        while self.take("|", "or"):
            neither = self.graph.apply(Op.CHAIN, self.negation(node), self.negation(self.both()))
            node = self.negation(neither)
        return node

    def both(self) -> int:
        node = self.comparison()
        while self.take("&", "and"):
            # CHAIN is the `and` of three-valued logic: false beats unknown.
            node = self.graph.apply(Op.CHAIN, node, self.comparison())
            node = self.negation(self.negation(node))
        return node

    def comparison(self) -> int:
        negations = 0
        while self.peek()[:2] == ("word", "not") and self.starts_operand(self.peek(1)):
            self.position += 1
            negations += 1
        is_match = self.allows_matches and self.at_text_match()
        node = self.text_match() if is_match else self.chain_of_comparisons()
        for _ in range(negations):
            node = self.negation(node)
        return node

    def chain_of_comparisons(self) -> int:
        left, tests = self.sum(), []
        while symbol := self.take(*_COMPARISONS):
            right = self.sum()
            op = {"<": Op.LESS, "<=": Op.LESS_EQUAL}.get(symbol.replace(">", "<"), Op.EQUAL)
            test = self.graph.apply(op, *((right, left) if ">" in symbol else (left, right)))
            tests.append(self.negation(test) if symbol == "!=" else test)
            left = right
        return reduce(lambda a, b: self.graph.apply(Op.CHAIN, a, b), tests) if tests else left

    def at_text_match(self) -> bool:
        kinds = {self.peek().kind, self.peek(2).kind}
        is_match = kinds in ({"word", "text"}, {"quoted", "text"})
        symbols = (("symbol", "=="), ("symbol", "!="))
        return is_match and self.peek(1)[:2] in symbols

    def text_match(self) -> int:
        first, symbol, last = (self.peek(ahead) for ahead in range(3))
        self.position += 3
        name, text = (last, first) if first.kind == "text" else (first, last)
        leaf = f"{name.text}`=={text.text}"
        self.formula.matches[leaf] = Match(name.text, text.text)
        node = self.graph.name(leaf)
        return self.negation(node) if symbol.text == "!=" else node

    def sum(self) -> int:
        node = self.product()
        while symbol := self.take("+", "-"):
            node = self.graph.apply(_ARITHMETIC[symbol], node, self.product())
        return node

    def product(self) -> int:
        node = self.signed()
        while symbol := self.take("*", "/"):
            node = self.graph.apply(_ARITHMETIC[symbol], node, self.signed())
        return node

    def signed(self, is_exponent: bool = False) -> int:
        negative = False
        while symbol := self.take("+", "-"):
            negative ^= symbol == "-"
        node = self.atom()
        caret = self.peek()
        if self.take("^"):
            if is_exponent:
                raise self.error(
                    caret, "MATLAB and Python disagree on a^b^c. Write (a^b)^c or a^(b^c)."
                )
            self.formula.bases.add(self.graph.nodes[node].name)
            node = self.graph.apply(Op.POW, node, self.signed(is_exponent=True))
        return self.graph.apply(Op.NEG, node) if negative else node

    def atom(self) -> int:
        token = self.peek()
        if token.kind == "text":
            raise self.error(
                token,
                "Text can only be compared with a variable in 'where', by == or !=. "
                "To quote a name, use backticks.",
            )
        if not self.starts_operand(token):
            raise self.unexpected("a number, a name or '('")
        if token.kind == "symbol":
            return self.bracketed(")", most=1)[0]
        self.position += 1
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise self.error(token, "This number is too large for float64.")
            return self.graph.constant(float(token.text))
        if self.peek()[:2] == ("symbol", "("):
            return self.call(token)
        if self.peek()[:2] == ("symbol", "["):
            return self.element(token)
        if token.kind == "word" and token.text in PI_NAMES:
            return self.graph.constant(math.pi)
        if not token.text:
            raise self.error(token, "A name belongs between the backticks.")
        self.formula.names[token.text] = None
        return self.graph.name(token.text)

    def call(self, name: Token) -> int:
        if seconds := _SECONDS_IN.get(name.text):
            time = self.bracketed(")", most=1)[0]
            return self.graph.apply(Op.DIV, time, self.graph.constant(seconds))
        op = FUNCTION_NAMES.get(name.text)
        if op is None:
            hint = suggestion(name.text.rpartition(".")[2], [*FUNCTION_NAMES, *_SECONDS_IN])
            remedy = hint or f" To multiply, write {name.text}*(…)."
            raise self.error(name, f"There is no function '{name.text}'.{remedy}")
        args = self.bracketed(")", most=len(self.tokens))
        if op in (Op.MIN, Op.MAX) and len(args) > 2:
            return reduce(lambda a, b: self.graph.apply(op, a, b), args)
        if len(args) != (count := _ARGUMENT_COUNTS.get(op, 1)):
            takes = count_of(count, "argument")
            raise self.error(name, f"{name.text} takes {takes}, not {len(args)}.")
        return self.graph.apply(op, *args)

    def element(self, name: Token) -> int:
        if not self.allows_elements:
            raise self.error(
                self.peek(),
                "Square brackets index a vector, which only 'residuals' can have. Group with "
                "round brackets, and put a name that holds brackets between backticks.",
            )
        index = self.bracketed("]", most=1)[0]
        leaf = f"{name.text}`[{index}]"
        self.formula.elements[leaf] = Element(name.text, index)
        return self.graph.name(leaf)

    def bracketed(self, closing: str, most: int) -> list[int]:
        opening = self.peek()
        self.position += 1
        self.depth_left -= 1
        if self.depth_left < 0:
            raise FORMULA_DEPTH.exceeded(
                f"'{self.field}' is nested too deep at column {opening.at + 1}",
                "Use fewer brackets.",
                self.field,
            )
        nodes = [self.either()]
        while len(nodes) < most and self.take(","):
            nodes.append(self.either())
        if self.peek().kind == "end":
            raise self.error(opening, f"This '{opening.text}' is never closed.")
        if not self.take(closing):
            raise self.unexpected(f"an operator or '{closing}'")
        self.depth_left += 1
        return nodes

    def negation(self, node: int) -> int:
        return self.graph.apply(Op.EQUAL, node, self.graph.zero)

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[self.position + ahead]

    def take(self, *wanted: str) -> str | None:
        token = self.tokens[self.position]
        if token.text in wanted and token.kind in ("symbol", "word"):
            self.position += 1
            return token.text
        return None

    @staticmethod
    def starts_operand(token: Token) -> bool:
        return token.kind != "end" and (token.kind != "symbol" or token.text == "(")

    def unexpected(self, wanted: str) -> LsqError:
        token = self.peek()
        if token.kind == "end":
            return self.error(token, f"The formula ends where {wanted} belongs.")
        if self.starts_operand(token):
            remedy = " Write * to multiply, and put a name with spaces between backticks."
        else:
            remedy = {"=": " Write == to compare.", ",": " The decimal mark is a point."}.get(
                token.text, ""
            )
        return self.error(token, f"Found '{token.text[:40]}' where {wanted} belongs.{remedy}")

    def error(self, token: Token, problem: str) -> LsqError:
        return syntax_error(self.text, token.at, problem, self.field)
