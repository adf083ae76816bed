"""Finds the calls of library models among the statements, and names what they leave out.

It comes before the parsing, since a name depends on the calls that follow.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from lsq_core.formula.functions import FUNCTIONS
from lsq_core.formula.scope import Line, Scope
from lsq_core.formula.terms import Call, Term
from lsq_core.formula.tokens import Token, commas_in, nesting, syntax_error
from lsq_core.spec.errors import LsqError
from lsq_core.spec.library import PEAKS, POLY, SPLINE, LibraryModel, library
from lsq_core.spec.phrases import listing, suggestion

MOST_PEAKS = 100
_COUNTS = {PEAKS: (1, MOST_PEAKS), POLY: (0, 100), SPLINE: (4, 500)}
_MOST_PARAMETERS = 2000
_RANGE = ("min", "max")
_BEFORE_A_TERM, _AFTER_A_TERM = ("+", "-", "(", ",", "=", ":="), ("+", "-", ")", ",", "")


def read_calls(lines: Sequence[Line], scope: Scope) -> None:
    """Once the user's own functions are declared, to which the library's yield."""
    own, passed = Counter[str](), Counter[str]()  # the user's names; and those in named arguments
    plain: list[tuple[Term, str, str]] = []
    room = _MOST_PARAMETERS
    for line in lines:
        tokens, skipped, in_named = line.tokens, set[int](), set[int]()
        for at, (token, following) in enumerate(pairwise(tokens)):
            if following[:2] != ("symbol", "("):
                if token.is_name and at not in skipped:
                    (passed if at in in_named else own)[token.text] += 1
            elif _is_of_library(token, scope):
                scope.library[line.field, token.at] = call = _call(line, at)
                if (room := room - sum(len(term.left_out) for term in call.terms)) < 0:
                    problem = f"These models have over {_MOST_PARAMETERS:,} parameters. Use fewer."
                    raise _error(line, token, problem)
                skipped |= {at + 2} if call.function == PEAKS else set()
                for name, first in call.named.items():
                    skipped.add(at + first - 1)
                    in_named.update(range(at + first, at + call.length))
                    value, end = tokens[at + first + 1 : at + first + 3]
                    if value.is_name and end.text in (",", ")") and len(call.terms) == 1:
                        plain.append((call.terms[0], name, value.text))
    own.update(name for name, is_function in scope.declarations if not is_function)
    _number(list(scope.library.values()), own, passed)
    for term in scope.terms:
        alone = (name for name in term.left_out if not passed[term.names[name]])
        term.private = {name: term.names[name] for name in alone}
    made = {name for term in scope.terms for name in term.parameters}
    for term, name, given in plain:
        if own[given] + passed[given] == 1 and given not in made:
            term.private[name] = given


def _is_of_library(token: Token, scope: Scope) -> bool:
    is_other = token.text in FUNCTIONS or (token.text, True) in scope.declarations
    return token.kind == "word" and not is_other and token.text in library()


def _number(calls: Sequence[Call], own: Counter[str], passed: Counter[str]) -> None:
    """A term has one number for all its names, which is the first that none of them has yet."""
    terms = [(call, term) for call in calls for term in call.terms]
    uses = Counter(name for _, term in terms for name in term.names)
    last = Counter[str]()
    for call, term in terms:
        kin = [*term.entry.parameters, *term.names]
        number = 1 + max(last[name] for name in kin)
        while any(own[f"{name}_{number}"] for name in term.names):
            number += 1
        repeated = [
            name
            for name in term.names
            if uses[name] > 1 or own[name] or passed[f"{name}_{number}"] or call.function == PEAKS
        ]
        if repeated and call.function in (POLY, SPLINE):
            repeated = list(term.names)
        term.names |= {name: f"{name}_{number}" for name in repeated}
        for name in kin:
            last[name] = number


def _call(line: Line, at: int) -> Call:
    tokens, opening, function = line.tokens, at + 1, line.tokens[at].text
    cuts = [opening, *commas_in(tokens, opening), _closing(line, opening)]
    unnamed, named = list[int](), dict[str, int]()
    for start in (cut + 1 for cut in cuts[:-1]):
        if tokens[start].is_name and tokens[start + 1][:2] == ("symbol", "="):
            if tokens[start].text in named:
                raise _error(line, tokens[start], f"'{tokens[start].text}' is given twice.")
            named[tokens[start].text] = start + 2 - opening
        elif named:
            raise _error(line, tokens[start], "The named arguments come last.")
        else:
            unnamed.append(start)
    entry, variable, count = _unnamed(line, at, unnamed)
    known = _RANGE if function in (POLY, SPLINE) else entry.parameters
    for name, first in named.items():
        if name not in known:
            problem = f"{entry.name} has no '{name}', only {listing(known)}."
            raise _error(line, tokens[opening + first - 2], problem + suggestion(name, known))
    ends = [tokens[cut].at for cut in cuts[1:]]
    terms, length = list(_terms(function, entry, count, named)), cuts[-1] - opening
    return Call(
        function, terms, count, named, variable - opening, length, ends, _sum(line, at, cuts[-1])
    )


def _closing(line: Line, opening: int) -> int:
    depth = 0
    for at in range(opening, len(line.tokens)):
        if not (depth := depth + nesting(line.tokens[at])):
            return at
    raise _error(line, line.tokens[opening], "This '(' is never closed.")


def _unnamed(line: Line, at: int, starts: list[int]) -> tuple[LibraryModel, int, int | None]:
    """The model, where its variable begins, and the count."""
    tokens, name = line.tokens, line.tokens[at]
    entry = library()[name.text]
    if name.text not in _COUNTS:
        if len(starts) != 1 or tokens[starts[0]][:2] == ("symbol", ")"):
            raise _error(
                line,
                name,
                f"{name.text} takes its variable, and any of {listing(entry.parameters)} by name "
                f"only, as in {name.text}(x) or {name.text}(x, {entry.parameters[-1]}=2). To "
                f"multiply, write {name.text}*(…).",
            )
        return entry, starts[0], None
    usage = f"Write {entry.formula}"
    if name.text == PEAKS:
        shapes = [each.name for each in library().values() if is_peak(each)]
        if len(starts) < 2 or starts[1] != starts[0] + 2 or tokens[starts[0]].text not in shapes:
            raise _error(line, name, f"{usage}, where the shape is {listing(shapes, 'or')}.")
        entry, starts = library()[tokens[starts[0]].text], starts[1:]
        if len(starts) == 1:
            return entry, starts[0], None
    least, most = _COUNTS[name.text]
    if len(starts) == 2 and tokens[starts[1] + 1].text in (",", ")"):
        count = tokens[starts[1]].text
        if count.isascii() and count.isdigit() and least <= float(count) <= most:
            return entry, starts[0], int(count)
    raise _error(line, name, f"{usage}, with a whole number from {least} to {most}.")


def is_peak(entry: LibraryModel) -> bool:
    return entry.order is not None and "area" in (*entry.parameters, *entry.derived)


def _terms(
    function: str, entry: LibraryModel, count: int | None, named: dict[str, int]
) -> Iterator[Term]:
    left_out = [name for name in entry.parameters if name not in named]
    if function in (POLY, SPLINE):
        assert count is not None
        letter, size = ("c", count + 1) if function == POLY else ("b", count)
        left_out = [f"{letter}{index}" for index in range(size)]
    for _ in range((count or 1) if function == PEAKS else 1):
        yield Term(entry, {name: name for name in (*left_out, *entry.derived)}, left_out)


def _sum(line: Line, at: int, closing: int) -> tuple[object, ...] | None:
    tokens, start, depth = line.tokens, at, 0
    before = tokens[at - 1].text if at else "+"
    is_signed = before in "+-" and at > 1 and tokens[at - 2].text in ("*", "/", "^", "-")
    if is_signed or before not in _BEFORE_A_TERM or tokens[closing + 1].text not in _AFTER_A_TERM:
        return None
    while start and (depth := depth + nesting(tokens[start - 1])) <= 0:
        token = tokens[start - 1]
        if (
            not depth
            and token.kind == "symbol"
            and token.text not in ("+", "-", "*", "/", "^", "(")
        ):
            break
        start -= 1
    return line.field, tokens[start].at, before == "-"


def _error(line: Line, token: Token, problem: str) -> LsqError:
    return syntax_error(line.text, token.at, problem, line.field)
