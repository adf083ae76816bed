"""The statements of differential equations: dA/dt = …, A(0) = … and A(12) += …."""

import math
import re
from collections.abc import Sequence
from itertools import accumulate, pairwise

from lsq_core.formula.functions import FUNCTIONS
from lsq_core.formula.operations import Op
from lsq_core.formula.parse import Parser
from lsq_core.formula.rate_equations import Jump, RateEquations, solution_of
from lsq_core.formula.remedies import MAKE_REAL
from lsq_core.formula.scope import Formula, Line, Scope
from lsq_core.formula.statements import part_of, sign_in
from lsq_core.formula.tokens import nesting, syntax_error
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import quoted

_MOST_STATES = 100
# Of a left side without its spaces: d(y)/dt or dy(t)/dt, d2y/dt2, and y(0).
_BRACKETED = re.compile(r"d(?:[(\[](\w++)[)\]]|(\w++)\(\w++\))/d(\w++)")
_SECOND_ORDER = re.compile(r"d\^?2[^\W\d]\w*+/d[^\W\d]++\^?2")
_AT_A_NUMBER = re.compile(r"\w++\([\d.]++\)[-+]?")


class RateStatements:
    """Takes those among a model's lines, which may come in any order."""

    def __init__(self, lines: Sequence[Line], scope: Scope) -> None:
        self._scope, self._graph = scope, scope.graph
        self.formula = Formula(scope.graph)  # what they all hold, but for the states
        self.states: dict[str, int] = {}  # each with its slope
        self._initial: dict[str, int] = {}
        self._jumps: list[Jump] = []
        self._time = ""
        self._origin: float | None = None
        for line in lines:
            if both := self._derivative(line):
                self._declare(line, *both)
        for line in lines:
            self._refuse_other_notations(line)

    @property
    def equations(self) -> RateEquations | None:
        if not self.states:
            return None
        initial = tuple(self._initial.get(name, self._graph.zero) for name in self.states)
        slopes, origin = tuple(self.states.values()), self._origin or 0.0
        return RateEquations(
            self._time, origin, tuple(self.states), slopes, initial, tuple(self._jumps)
        )

    def take(self, line: Line, place: int) -> bool:
        """Whether the line is one of them."""
        first, *rest = line.tokens
        if both := self._derivative(line):
            self.states[both[0]] = self._read(part_of(line, 4), place, may_vary=True)
            return True
        if not (first.is_name and first.text in self.states and rest[0][:2] == ("symbol", "(")):
            return False
        depths = list(accumulate(map(nesting, line.tokens)))
        close = depths.index(0, 1) if 0 in depths[1:] else len(depths)
        sign = "".join(each.text for each in line.tokens[close + 1 : close + 3])
        if not sign.startswith(("=", "+=", "-=")):
            return False
        time = self._read(part_of(line, 2, close), place)
        value = self._read(part_of(line, close + (2 if sign[0] == "=" else 3)), place)
        if sign[0] == "=":
            self._start(line, first.text, self._graph.number_at(time), value)
        else:
            amount = value if sign[0] == "+" else self._graph.apply(Op.NEG, value)
            self._jumps.append(Jump(solution_of(first.text), time, amount))
        return True

    def of_solutions(self, formula: Formula) -> Formula:
        """A right side, in which a state's name is its solution, with all that this depends on."""
        solutions = {name: self._graph.name(solution_of(name)) for name in self.states}
        whole = Formula(self._graph, self._graph.substitute(formula.root, solutions))
        whole.include(self.formula)
        whole.include(formula, without=self.states)
        return whole

    def _derivative(self, line: Line) -> tuple[str, str] | None:
        """The state and the variable of time."""
        if len(line.tokens) < 5:
            return None
        above, stroke, below, sign = line.tokens[:4]
        if (stroke[:2], sign[:2]) != (("symbol", "/"), ("symbol", "=")):
            return None
        if not all(
            each.is_name and each.text[:1] == "d" and each.text[1:] for each in (above, below)
        ):
            return None
        known, state = self._scope.states, above.text[1:]
        is_state = above.text not in self._scope.taken if known is None else state in known
        return (state, below.text[1:]) if is_state else None

    def _declare(self, line: Line, state: str, time: str) -> None:
        if state in self.states:
            problem = f"'{state}' has two differential equations. Add their right sides up in one."
        elif self._time not in ("", time):
            problem = f"The equations before are by '{self._time}'. All need one variable of time."
        elif time in (state, *self.states):
            problem = f"'{time}' is both a state and the time. Give one of them another name."
        elif len(self.states) == _MOST_STATES:
            problem = f"A model may have {_MOST_STATES} differential equations."
        else:
            self.states[state], self._time = self._graph.zero, time
            self.formula.names[time] = None
            return
        raise _error(line, problem)

    def _refuse_other_notations(self, line: Line) -> None:
        words, sign = [each.text for each in line.tokens], sign_in(line.tokens)
        if sign is None or words[sign] != "=":
            return
        left = "".join(words[:sign])
        if (found := _BRACKETED.fullmatch(left)) and words[0] not in FUNCTIONS:
            raise _error(line, f"Write this as d{found[1] or found[2]}/d{found[3]} = ….")
        is_new = self._scope.states is None and self._scope.complex is not None
        if is_new and _SECOND_ORDER.fullmatch(left) and words[0] not in self._scope.taken:
            raise _error(line, "Write an equation of second order as two: dy/dt = v; dv/dt = ….")
        if self.states and _AT_A_NUMBER.fullmatch(left) and words[0] not in self.states:
            raise _error(
                line, f"'{words[0]}' has no equation. The states are {quoted(self.states)}."
            )
        for token, following in pairwise(line.tokens[sign:]):
            if token.is_name and token.text in self.states and following[:2] == ("symbol", "("):
                problem = f"Write the state alone, as {token.text}; to multiply, {token.text}*(…)."
                raise syntax_error(line.text, token.at, problem, line.field)

    def _start(self, line: Line, state: str, time: float | None, value: int) -> None:
        if time is None or not math.isfinite(time):
            problem = (
                f"An initial value is at a number, as in {state}(0) = …. For its equation write "
                f"d{state}/d{self._time} = …, and for a jump {state}(…) += …."
            )
        elif state in self._initial:
            problem = f"'{state}' has two initial values. For a later jump, write {state}(…) += …."
        elif self._origin not in (None, time):
            problem = (
                f"The initial values before are at {self._time} = {self._origin:g}, and all are at "
                f"one time. For a later jump, write {state}(…) += …."
            )
        else:
            self._initial[state], self._origin = value, time
            return
        raise _error(line, problem)

    def _read(self, line: Line, place: int, may_vary: bool = False) -> int:
        formula = Parser(line, self._scope, place).whole()
        if formula.imag is not None:
            raise _error(line, f"A state is real, and this is complex. {MAKE_REAL}")
        if not may_vary and (held := [name for name in formula.names if name in self.states]):
            raise _error(
                line,
                f"An initial value or a jump cannot hold the state '{held[0]}'. Write it with "
                f"numbers, variables and parameters, such as {held[0]}0.",
            )
        self.formula.include(formula, without=self.states)
        return self.of_solutions(formula).root


def _error(line: Line, problem: str) -> LsqError:
    return syntax_error(line.text, line.tokens[0].at, problem, line.field)
