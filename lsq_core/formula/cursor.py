"""A place among the tokens of a statement, and the errors that point to it."""

from lsq_core.formula.scope import Line
from lsq_core.formula.tokens import Token, syntax_error
from lsq_core.spec.errors import LsqError

_REMEDIES = {
    "=": " Write == to compare.",
    ",": " The decimal mark is a point.",
    ";": " Write one formula here, with nothing after it.",
    ":=": " A definition is a line of its own, in 'model' or 'residuals'.",
}


class Cursor:
    def __init__(self, line: Line) -> None:
        self.text, self.field, self.position = line.text, line.field, 0
        self.tokens = line.tokens + line.tokens[-1:] * 2  # so that looking ahead finds an end

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[self.position + ahead]

    def take(self, *wanted: str) -> str | None:
        token = self.tokens[self.position]
        if token.text in wanted and token.kind in ("symbol", "word"):
            self.position += 1
            return token.text
        return None

    def unexpected(self, wanted: str) -> LsqError:
        token = self.peek()
        if token.kind == "end":
            return self.error(token, f"The formula ends where {wanted} belongs.")
        if token.starts_operand:
            remedy = " Write * to multiply, and put a name with spaces between backticks."
        else:
            remedy = _REMEDIES.get(token.text, "")
        return self.error(token, f"Found '{token.text[:40]}' where {wanted} belongs.{remedy}")

    def error(self, token: Token, problem: str) -> LsqError:
        return syntax_error(self.text, token.at, problem, self.field)
