"""Texts of several statements: a `model`, and the entries of `residuals`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

from lsq_core.formula.library.reading import read_calls
from lsq_core.formula.parse import Parser, require_own_row
from lsq_core.formula.rate_equations import RateEquations
from lsq_core.formula.rate_statements import RateStatements
from lsq_core.formula.scope import Formula, Level, Line, Scope
from lsq_core.formula.statements import declare, part_of, sign_in, statements
from lsq_core.formula.tokens import commas_in, nesting, syntax_error, tokenise
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError


class Response(NamedTuple):
    """One real equation. A complex one gives two, which are named after its parts."""

    name: str
    written: str  # its left side
    lefts: tuple[Formula, ...]  # one for each replicate
    right: Formula
    is_replicated: bool = False
    is_implied: bool = False  # the line is a bare expression
    part: int | None = None  # of a complex equation: 0 for the real part, 1 for the imaginary


class Script(NamedTuple):
    scope: Scope
    responses: list[Response]
    equations: RateEquations | None = None  # what they hold counts as part of every right side

    @property
    def levels(self) -> dict[str, Level]:
        return {name: at for each in self.responses for name, at in each.right.levels.items()}

    @property
    def bases(self) -> set[str]:
        return {name for response in self.responses for name in response.right.bases}

    @property
    def names(self) -> dict[str, None]:
        """Of the right sides."""
        return {name: None for response in self.responses for name in response.right.names}

    @property
    def left_names(self) -> dict[str, None]:
        return {name: None for each in self.responses for left in each.lefts for name in left.names}

    @property
    def is_implicit(self) -> bool:
        return any(
            each.part is None and left.root == left.graph.zero
            for each in self.responses
            for left in each.lefts
        )


def parse_model(text: str, scope: Scope | None = None) -> Script:
    script = Script(scope or Scope(), [])
    lines, is_bare = list(statements(text, "model")), False
    rates = RateStatements(lines, script.scope)
    for place, line in _after_declarations(lines, script.scope, elements=False):
        if rates.take(line, place):
            continue
        earlier = {each.name for each in script.responses}
        responses = _responses(line, place, script.scope)
        script.responses.extend(responses)
        if sign_in(line.tokens) is not None and not earlier.isdisjoint(e.name for e in responses):
            raise _error(line, f"'{responses[0].written}' is fitted twice. Keep one of its lines.")
        if len(script.responses) > 1 and script.is_implicit:
            raise _error(line, "An implicit model (0 = …) is one real equation, with no other.")
        is_bare |= sign_in(line.tokens) is None
        if earlier and is_bare:
            raise _error(
                line,
                "With several equations, each needs its response and =. To continue a line, end "
                "it with its operator.",
            )
    if rates.states:
        return _with_equations(script, rates)
    if not script.responses:
        detail = "'model' has no equation. Add a line such as y = a*x + b."
        raise LsqError(ErrorCode.INVALID_FORMULA, detail, "model")
    return script


def _with_equations(script: Script, rates: RateStatements) -> Script:
    """A state is fitted to its column, unless a left side has that already."""
    scope, measured = script.scope, []
    for state in rates.states:
        # While the variables are unknown, any state may have a column.
        has_column = state in scope.taken or scope.complex is None
        if has_column if scope.states is None else scope.states[state]:
            column = Formula(scope.graph, scope.graph.name(state), names={state: None})
            measured += [Response(state, state, (column,), column)] * (
                state not in script.left_names
            )
    responses = [
        each._replace(right=rates.of_solutions(each.right)) for each in measured + script.responses
    ]
    return Script(scope, responses, rates.equations)


def parse_residuals(texts: Sequence[str], scope: Scope) -> list[tuple[str, Formula]]:
    """Each real expression, with its field. A complex one gives two."""
    lines = []
    for index, text in enumerate(texts):
        field = f"residuals.{index}"
        if not (own := list(statements(text, field))):
            raise syntax_error(text, 0, "The entry is empty. Write an expression.", field)
        lines += own
    found = []
    for place, line in _after_declarations(lines, scope, elements=True):
        formula = Parser(line, scope, place, elements=True).whole()
        require_own_row(formula, line.field)
        found += [(line.field, replace(formula, root=part, imag=None)) for part in formula.parts]
    if not found:
        detail = "'residuals' has only definitions. Add the expressions whose squares are summed."
        raise LsqError(ErrorCode.INVALID_FORMULA, detail, "residuals")
    return found


def _after_declarations(
    lines: Sequence[Line], scope: Scope, elements: bool
) -> Iterator[tuple[int, Line]]:
    """The statements that declare nothing, each once the definitions before it are parsed."""
    declarations = [declare(line, place, scope) for place, line in enumerate(lines)]
    read_calls(lines, scope)
    for place, (line, each) in enumerate(zip(lines, declarations, strict=True)):
        if each is None:
            yield place, line
        elif each.arguments is None:
            definition = Parser(each.body, scope, place, elements=elements).whole()
            scope.definitions[each.name.text] = definition


def _responses(line: Line, place: int, scope: Scope) -> list[Response]:
    sign = sign_in(line.tokens)
    if sign is None:
        written, is_replicated = "y", False
        implied = Line(written, line.field, list(tokenise(written, line.field)))
        lefts = [Parser(implied, Scope(scope.graph, complex=scope.complex)).whole()]
    else:
        written = line.text[line.tokens[0].at : line.tokens[sign].at].strip()
        replicates = (
            _replicates(line, sign) if ("replicates", True) not in scope.declarations else []
        )
        sides, is_replicated = replicates or [part_of(line, 0, sign)], bool(replicates)
        lefts = [Parser(side, scope, place, is_left=True).whole() for side in sides]
    for left in lefts:
        require_own_row(left, line.field)
    right = Parser(line if sign is None else part_of(line, sign + 1), scope, place).whole()
    if scope.complex is None:  # either side may hold a complex variable
        if any(each.imag is not None for each in (*lefts, right)):
            *lefts, right = (replace(each, imag=each.imag or 0) for each in (*lefts, right))
    elif {left.imag is None for left in lefts} != {right.imag is None}:
        raise _error(
            line,
            "One side is complex and the other is real. Write both parts of the response, as in "
            "Zr + 1j*Zi = …, or take real(…), imag(…), abs(…) or angle(…) of the complex side.",
        )
    flags = is_replicated, sign is None
    if right.imag is None:
        return [Response(written, written, tuple(lefts), right, *flags)]
    responses = []
    for at, part in enumerate(("real", "imag")):
        *own, root = (replace(each, root=each.parts[at], imag=None) for each in (*lefts, right))
        name = scope.graph.nodes[own[0].root].name if len(own) == 1 else ""
        responses.append(
            Response(name or f"{part}({written})", written, tuple(own), root, *flags, at)
        )
    return responses


def _replicates(line: Line, sign: int) -> list[Line]:
    """The arguments, if the left side is replicates(…)."""
    if [token[:2] for token in line.tokens[:2]] != [("word", "replicates"), ("symbol", "(")]:
        return []
    if 0 in accumulate(map(nesting, line.tokens[1 : sign - 1])):
        return []
    cuts = [1, *commas_in(line.tokens, 1), sign - 1]
    return [part_of(line, start + 1, stop) for start, stop in pairwise(cuts)]


def _error(line: Line, problem: str) -> LsqError:
    return syntax_error(line.text, line.tokens[0].at, problem, line.field)
