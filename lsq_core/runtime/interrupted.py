"""How work that has nothing to show yet, such as a factorisation, ends when it must stop."""

from lsq_core.spec.codes import StopReason


class Interrupted(Exception):
    def __init__(self, reason: StopReason) -> None:
        self.reason = reason
