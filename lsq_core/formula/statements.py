"""Cuts a text into statements, and finds the declarations among them.

A formula may be broken over lines, so a line end closes a statement only if that is complete and
the next line cannot continue it.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

from lsq_core.formula.functions import FUNCTIONS
from lsq_core.formula.scope import Declaration, Line, Scope
from lsq_core.formula.tokens import Token, nesting, syntax_error, tokenise

_SIGNS = ("=", ":=")
_OPERATORS = ("and", "or", "not", "AND", "OR", "NOT")


def statements(text: str, field: str) -> Iterator[Line]:
    tokens = list(tokenise(text, field))
    pieces = [[tokens[0]]]
    for before, token in pairwise(tokens):
        is_cut = ("symbol", ";") in (before[:2], token[:2]) or token.kind == "end"
        if is_cut or not {"\n", "\r"}.isdisjoint(text[before.at : token.at]):
            pieces.append([])
        pieces[-1].append(token)
    current: list[Token] = []
    depth, has_sign = 0, False
    for piece in pieces:
        is_end = piece[0].kind == "end" or piece[0][:2] == ("symbol", ";")
        in_call = depth > 0 and current[-1][:2] in (("symbol", ","), ("symbol", "("))
        own_sign = not in_call and sign_in(piece) is not None
        follows = has_sign and (own_sign or (depth == 0 and _are_apart(current[-1], piece[0])))
        if current and (is_end or follows):
            end = len(text[: piece[0].at].rstrip())
            yield Line(text, field, [*current, Token("end", "", end)])
            current, depth, has_sign = [], 0, False
        if not is_end:
            current += piece
            has_sign |= own_sign
            depth += sum(map(nesting, piece))


def _are_apart(last: Token, first: Token) -> bool:
    """Whether one operand ends and another begins."""
    if any(token.kind == "word" and token.text in _OPERATORS for token in (last, first)):
        return False
    if first[:2] == ("symbol", "(") and last.kind != "number" and last.text in FUNCTIONS:
        return False
    return first.starts_operand and (last.kind != "symbol" or last.text in (")", "]"))


def sign_in(tokens: Sequence[Token]) -> int | None:
    """Where the first = or := is that stands outside brackets."""
    for at, (token, depth) in enumerate(zip(tokens, accumulate(map(nesting, tokens)), strict=True)):
        if token.text in _SIGNS and token.kind == "symbol" and depth <= 0:
            return at
    return None


def part_of(line: Line, start: int, stop: int | None = None) -> Line:
    if stop is None:
        return line._replace(tokens=line.tokens[start:])
    return line._replace(tokens=[*line.tokens[start:stop], Token("end", "", line.tokens[stop].at)])


def declare(line: Line, place: int, scope: Scope) -> Declaration | None:
    """Adds the statement to the scope, if it is a declaration."""
    sign = sign_in(line.tokens)
    if sign is None or line.tokens[sign].text != ":=":
        return None
    name, *rest = line.tokens[: max(sign, 1)]
    arguments = [token for token in rest if token.is_name]
    shape = "".join("n" if token.is_name else token.text for token in (name, *rest))
    if shape not in ("n", f"n({','.join('n' * len(arguments))})"):
        problem = "Before := belongs a name, as in w := …, or a function, as in f(a, b) := …."
    elif len({token.text for token in arguments}) < len(arguments):
        problem = f"Two arguments of '{name.text}' have one name. Give each its own."
    elif (name.text, bool(rest)) in scope.declarations:
        problem = f"'{name.text}' is defined twice. Give the second another name."
    else:
        names = tuple(token.text for token in arguments) if rest else None
        declaration = Declaration(name, names, part_of(line, sign + 1), place)
        scope.declarations[name.text, bool(rest)] = declaration
        return declaration
    raise syntax_error(line.text, name.at, problem, line.field)
