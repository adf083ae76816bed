"""Cuts a formula into tokens."""

import re
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+\-−]?[0-9]+)?(?:j(?!\w))?")
_SYMBOL = re.compile(r"\*\*|\.[*/^]|[<>=!~:]=|&&|\|\||[-+*/^<>=~&|()\[\],;−×·≤≥≠]")
_COMMENT = re.compile(r"#[^\r\n]*")
_PRIME = re.compile(r"''?\s*+=(?!=)")
_SPELLINGS = {
    "**": "^", ".^": "^", ".*": "*", "×": "*", "·": "*", "./": "/", "−": "-", "~": "=",
    "~=": "!=", "≠": "!=", "≤": "<=", "≥": ">=", "&&": "&", "||": "|",
}  # fmt: skip
_REMEDIES = {
    **dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "Write powers with ^, as in x^2."),
    **dict.fromkeys("{}", "Group with round brackets."),
    "√": "Write sqrt(…).",
    "@": "Write the formula alone, as in y = a*x + b.",
    "%": "Write mod(a, b) for a remainder, or put a name that holds it between backticks.",
}
_CONTEXT = 30
_LINE_END = "\n"


class Token(NamedTuple):
    kind: Literal["number", "word", "quoted", "text", "symbol", "end"]
    text: str
    at: int

    @property
    def is_name(self) -> bool:
        return self.kind in ("word", "quoted")

    @property
    def starts_operand(self) -> bool:
        return self.kind != "end" and (self.kind != "symbol" or self.text == "(")


def nesting(token: Token) -> int:
    """What it adds to the depth of the brackets."""
    return (token.text in "([") - (token.text in ")]") if token.kind == "symbol" else 0


def commas_in(tokens: Sequence[Token], opening: int) -> list[int]:
    """Where the commas are that belong to the bracket at `opening`."""
    commas, depth = [], 0
    for at in range(opening, len(tokens)):
        if not (depth := depth + nesting(tokens[at])):
            break
        if depth == 1 and tokens[at][:2] == ("symbol", ","):
            commas.append(at)
    return commas


def place_in(formula: str, at: int) -> str:
    column = f"column {at - formula.rfind(_LINE_END, 0, at)}"
    if _LINE_END not in formula.rstrip():
        return column
    return f"line {formula.count(_LINE_END, 0, at) + 1}, {column}"


def syntax_error(formula: str, at: int, problem: str, field: str) -> LsqError:
    before = formula[max(0, at - _CONTEXT) : at].rpartition(_LINE_END)[2]
    after = formula[at : at + _CONTEXT].partition(_LINE_END)[0].rstrip("\r")
    near = f"{before}▸{after}".encode(errors="replace").decode()
    detail = f"'{field}', {place_in(formula, at)} ({near}): {problem}"
    return LsqError(ErrorCode.INVALID_FORMULA, detail, field)


def tokenise(formula: str, field: str) -> Iterator[Token]:
    at = 0
    while at < len(formula):
        character = formula[at]
        if character.isspace():
            end = at + 1
        elif character == "#" and (match := _COMMENT.match(formula, at)):
            end = match.end()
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
            if character == "'" and formula[at - 1 : at].isalnum() and _PRIME.match(formula, at):
                raise syntax_error(formula, at, "Write a derivative as in dy/dt = ….", field)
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
