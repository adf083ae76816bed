"""Cuts a formula into tokens."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+\-−]?[0-9]+)?")
_SYMBOL = re.compile(r"\*\*|\.[*/^]|[<>=!~]=|&&|\|\||[-+*/^<>=~&|()\[\],−×·≤≥≠]")
_SPELLINGS = {
    "**": "^", ".^": "^", ".*": "*", "×": "*", "·": "*", "./": "/", "−": "-", "~": "=",
    "~=": "!=", "≠": "!=", "≤": "<=", "≥": ">=", "&&": "&", "||": "|",
}  # fmt: skip
_REMEDIES = {
    **dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "Write powers with ^, as in x^2."),
    **dict.fromkeys("{}", "Group with round brackets."),
    "√": "Write sqrt(…).",
    "@": "Write the formula alone, as in y = a*x + b.",
    ";": "Write one formula, with nothing after it.",
}
_CONTEXT = 30


class Token(NamedTuple):
    kind: Literal["number", "word", "quoted", "text", "symbol", "end"]
    text: str
    at: int


def syntax_error(formula: str, at: int, problem: str, field: str) -> LsqError:
    before, after = formula[max(0, at - _CONTEXT) : at], formula[at : at + _CONTEXT]
    near = f"{before}▸{after}".encode(errors="replace").decode()
    return LsqError(
        ErrorCode.INVALID_FORMULA, f"'{field}', column {at + 1} ({near}): {problem}", field
    )


def tokenise(formula: str, field: str) -> Iterator[Token]:
    at = 0
    while at < len(formula):
        character = formula[at]
        if character.isspace():
            end = at + 1
        elif match := _NUMBER.match(formula, at):
            end = match.end()
            yield Token("number", match[0].replace("−", "-"), at)
        elif match := _SYMBOL.match(formula, at):
            end = match.end()
            yield Token("symbol", _SPELLINGS.get(match[0], match[0]), at)
        elif character.isidentifier():
            end = _end_of_word(formula, at)
            yield Token("word", formula[at:end], at)
        elif character in "`'\"":
            end = formula.find(character, at + 1) + 1
            if not end:
                raise syntax_error(formula, at, f"This {character} is never closed.", field)
            yield Token("quoted" if character == "`" else "text", formula[at + 1 : end - 1], at)
        else:
            remedy = _REMEDIES.get(character, "Put a name that holds it between backticks.")
            raise syntax_error(formula, at, f"{character!r} has no meaning here. {remedy}", field)
        at = end
    yield Token("end", "", len(formula))


def _end_of_word(formula: str, at: int) -> int:
    """Dots join identifiers (`Problem.A`), and subscripts belong to them (`x₀`)."""
    end = at + 1
    while end < len(formula):
        character = formula[end]
        continues = f"_{character}".isidentifier() or "₀" <= character <= "₉"
        joins = character == "." and formula[end + 1 : end + 2].isidentifier()
        if character == "·" or not (continues or joins):
            break
        end += 1
    return end
