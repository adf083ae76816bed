"""The questions that a fit has asked of its rows, and their answers.

Nothing waits for a pass. The fit runs from its beginning each time, with the answers so far, up to
the first question that has none. So it can be taken up by any worker, after any fault.
"""

import hashlib
from collections.abc import Callable, Sequence

import orjson

from lsq_core.arrays import NamedArrays
from lsq_core.dispatch.packets import Packet
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.spec.codes import StopReason
from lsq_core.spec.solution import with_prefix
from lsq_core.streaming.reductions import Question


class UnansweredError(Exception):
    def __init__(self, questions: Sequence[Question]) -> None:
        self.questions = questions


def key_of(question: Question) -> str:
    return hashlib.sha256(orjson.dumps(question, option=orjson.OPT_SORT_KEYS)).hexdigest()[:24]


class Ledger:
    def __init__(self, state: Packet | None) -> None:
        self.passes: int = state.meta["passes"] if state else 0
        self.interruption: StopReason | None = None  # after which there are no more passes
        self._answers: dict[str, NamedArrays] = {}
        for key in state.meta["keys"] if state else ():
            self._answers[key] = with_prefix(state.arrays, f"{key}:") if state else {}

    def packed(self) -> Packet:
        arrays = {
            f"{key}:{name}": array
            for key, answer in self._answers.items()
            for name, array in answer.items()
        }
        return Packet({"passes": self.passes, "keys": list(self._answers)}, arrays)

    def record(self, key: str, answer: NamedArrays) -> None:
        self._answers[key] = answer

    def known(self, question: Question) -> NamedArrays | None:
        return self._answers.get(key_of(question))

    def ask(self, question: Question) -> NamedArrays:
        if (answer := self.known(question)) is not None:
            return answer
        if self.interruption is not None:
            raise Interrupted(self.interruption)
        raise UnansweredError([question])

    def once(self, question: Question, compute: Callable[[], NamedArrays]) -> NamedArrays:
        """For work of the fit's own that is too slow to repeat."""
        if (answer := self.known(question)) is None:
            self.record(key_of(question), answer := compute())
        return answer
