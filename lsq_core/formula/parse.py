"""The grammar of expressions, by recursive descent. A formula only becomes a graph, never code.

either      = both {"or" both}
both        = comparison {"and" comparison}
comparison  = {"not"} sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
sum         = product {("+" | "-") product}
product     = signed {("*" | "/") signed}
signed      = {"+" | "-"} atom ["^" {"+" | "-"} atom]
atom        = number | "(" either ")" | name ["(" [either {"," either}] ")" | "[" either "]"]
"""

import math
from functools import reduce

from lsq_core.formula.complex_arithmetic import (
    OF_COMPLEX,
    Complex,
    Parts,
    Value,
    each_part,
    value_of,
)
from lsq_core.formula.functions import find_function
from lsq_core.formula.library.expansion import LibraryCalls
from lsq_core.formula.operations import OPERATORS, Op
from lsq_core.formula.remedies import MAKE_REAL
from lsq_core.formula.scope import Element, Formula, Level, Line, Match, Scope
from lsq_core.formula.tokens import Token, syntax_error, tokenise
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_ARITHMETIC = {"+": Op.ADD, "-": Op.SUB, "*": Op.MUL, "/": Op.DIV}
_OF_MODULES = {
    f"{module}.{name}": getattr(math, name)
    for module in ("np", "numpy", "math")
    for name in ("pi", "e", "inf")
}
PI_NAMES = ("pi", "π")


def parse(text: str, field: str, scope: Scope | None = None, *, elements: bool = False) -> Formula:
    """One real expression. With `elements`, it may hold `vector[index]`."""
    line = Line(text, field, list(tokenise(text, field)))
    formula = Parser(line, scope or Scope(), elements=elements).whole()
    if formula.imag is not None:
        raise syntax_error(text, 0, f"The value is complex. {MAKE_REAL}", field)
    require_own_row(formula, field)
    return formula


def require_own_row(formula: Formula, field: str) -> None:
    """`derived` has no rows, so an integral there is cheap."""
    refused = OPERATORS - {Op.INTEGRAL} if field.startswith("derived.") else OPERATORS
    if formula.graph.has_operators and (found := formula.graph.with_op(refused, *formula.parts)):
        name = formula.graph.nodes[found[0]].op.name.lower()
        detail = f"{name} does not serve here. Write it on the right side of a 'model'."
        raise LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, field)


class Parser(LibraryCalls):
    def whole(self) -> Formula:
        value, formula = self.to_the_end(), self.formula
        formula.root, formula.imag = value if isinstance(value, Parts) else (value, None)
        return formula

    def either(self) -> Value:
        node = self.both()
        while self.take("|", "or", "OR"):
            neither = self.apply(Op.CHAIN, self.negation(node), self.negation(self.both()))
            node = self.negation(neither)
        return node

    def both(self) -> Value:
        node = self.comparison()
        while self.take("&", "and", "AND"):
            # CHAIN is the `and` of three-valued logic: false beats unknown.
            node = self.apply(Op.CHAIN, node, self.comparison())
            node = self.negation(self.negation(node))
        return node

    def comparison(self) -> Value:
        negations = 0
        while self.peek()[:2] in (("word", "not"), ("word", "NOT")) and self.peek(1).starts_operand:
            self.position += 1
            negations += 1
        node = self.text_match() if self.at_text_match() else self.chain_of_comparisons()
        for _ in range(negations):
            node = self.negation(node)
        return node

    def chain_of_comparisons(self) -> Value:
        left, tests = self.sum(), []
        while symbol := self.take(*_COMPARISONS):
            right = self.sum()
            op = {"<": Op.LESS, "<=": Op.LESS_EQUAL}.get(symbol.replace(">", "<"), Op.EQUAL)
            test = self.apply(op, *((right, left) if ">" in symbol else (left, right)))
            tests.append(self.negation(test) if symbol == "!=" else test)
            left = right
        return reduce(lambda a, b: self.apply(Op.CHAIN, a, b), tests) if tests else left

    def at_text_match(self) -> bool:
        if self.peek(1)[:2] not in (("symbol", "=="), ("symbol", "!=")):
            return False
        return {self.peek().kind, self.peek(2).kind} in ({"word", "text"}, {"quoted", "text"})

    def text_match(self) -> Value:
        first, symbol, last = (self.peek(ahead) for ahead in range(3))
        self.position += 3
        name, text = (last, first) if first.kind == "text" else (first, last)
        if name.text in self.arguments or (name.text, False) in self.scope.declarations:
            raise self.error(name, "Text can only be compared with a variable itself.")
        match = Match(name.text, text.text)
        self.formula.matches[str(match)] = match
        node = self.graph.name(str(match))
        return self.negation(node) if symbol.text == "!=" else node

    def sum(self) -> Value:
        node = self.product()
        while symbol := self.take("+", "-"):
            node = self.apply(_ARITHMETIC[symbol], node, self.product())
        return node

    def product(self) -> Value:
        node = self.signed()
        while symbol := self.take("*", "/"):
            node = self.apply(_ARITHMETIC[symbol], node, self.signed())
        return node

    def signed(self, is_exponent: bool = False) -> Value:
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
            if isinstance(node, int):
                self.formula.bases.add(self.graph.nodes[node].name)
            node = self.apply(Op.POW, node, self.signed(is_exponent=True))
        return self.apply(Op.NEG, node) if negative else node

    def atom(self) -> Value:
        token = self.peek()
        if token.kind == "text":
            raise self.error(
                token,
                "Text can only be compared with a variable, by == or !=. "
                "To quote a name, use backticks.",
            )
        if not token.starts_operand:
            raise self.unexpected("a number, a name or '('")
        if token.kind == "symbol":
            return self.bracketed(")", most=1)[0]
        self.position += 1
        if token.kind == "number":
            if math.isinf(number := float(token.text.removesuffix("j"))):
                raise self.error(token, "This number is too large for float64.")
            node = self.graph.constant(number)
            return Parts(self.graph.zero, node) if token.text.endswith("j") else node
        if self.peek()[:2] == ("symbol", "("):
            return self.call(token)
        if self.peek()[:2] == ("symbol", "["):
            return self.element(token)
        return self.name(token)

    def name(self, token: Token) -> Value:
        name = token.text
        if name in self.arguments:
            return self.arguments[name]
        if name in self.bound:
            return self.bound[name]
        if self.declared(token, is_function=False):
            definition = self.scope.definitions[name]
            self.formula.include(definition, without=self.bound)
            self.require_depth(self.depth + definition.depth, token)
            if not self.bound:
                return definition.value
            return each_part(definition.value, lambda part: self.graph.substitute(part, self.bound))
        if token.kind == "word" and name in PI_NAMES:
            return self.graph.constant(math.pi)
        if token.kind == "word" and name in _OF_MODULES and name not in self.scope.taken:
            return self.graph.constant(_OF_MODULES[name])
        if not name:
            raise self.error(token, "A name belongs between the backticks.")
        if name in (self.scope.complex or ()):
            parts = [f"{part}({name})" for part in Parts._fields]
            self.formula.names |= dict.fromkeys(parts)
            return Parts(*map(self.graph.name, parts))
        self.formula.names[name] = None
        return self.graph.name(name)

    def element(self, name: Token) -> Value:
        opening, is_own = self.peek(), name.text in self.scope.taken
        if not self.allows_elements and not is_own and find_function(name.text):
            if name.text[0].isupper():
                return self.call(name, closing="]")
            raise self.error(
                opening,
                f"A function takes round brackets: write {name.text}(…). If '{name.text}' is a "
                "parameter, list it in 'params'.",
            )
        label = self.peek(1)
        is_label = label.kind == "text" or (label.is_name and not self.allows_elements)
        if is_label and self.peek(2)[:2] == ("symbol", "]") and self.may_be_indexed(label):
            self.position += 3
            whole = f"{name.text}[{label.text}]"
            if label.is_name:
                self.formula.levels[whole] = Level(name.text, label.text)
            return self.name(name._replace(text=whole))
        index = self.bracketed("]", most=1)[0]
        if isinstance(index, Parts):
            raise self.error(opening, "An index cannot be complex.")
        if self.allows_elements:
            leaf = f"{name.text}`[{index}]"
            self.formula.elements[leaf] = Element(name.text, index)
            return self.graph.name(leaf)
        number = self.graph.number_at(index)
        if number is None or self.is_left:
            raise self.error(
                opening,
                "Square brackets hold a number or a variable's name here, as in p[1] or b[site]. "
                "Group with round brackets, and put a name that holds brackets between backticks.",
            )
        return self.name(name._replace(text=f"{name.text}[{number:.15g}]"))

    def may_be_indexed(self, label: Token) -> bool:
        is_local = label.text in self.arguments or (label.text, False) in self.scope.declarations
        return not self.is_left and (label.kind == "text" or not is_local)

    def apply(self, op: Op, *args: Value) -> Value:
        reals = [arg for arg in args if isinstance(arg, int)]
        if len(reals) == len(args):
            return self.graph.apply(op, *reals)
        if op not in OF_COMPLEX:
            raise self.error(self.peek(-1), f"A complex value cannot be compared. {MAKE_REAL}")
        return value_of(OF_COMPLEX[op](*(Complex.of(self.graph, arg) for arg in args)))

    def negation(self, node: Value) -> Value:
        return self.apply(Op.EQUAL, node, self.graph.zero)
