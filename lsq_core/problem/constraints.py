"""Constraints on the unknowns."""

from collections.abc import Sequence

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import listing


def contradiction(names: Sequence[str], proven: bool = True) -> LsqError:
    """Nonlinear constraints may have a solution that a local search does not find."""
    what = f"{listing(names)}{' together' if len(names) > 1 else ''}"
    detail = f"Nothing satisfies {what}. Remove or loosen a constraint."
    if not proven:
        detail = f"No values were found that satisfy {what}. Loosen a constraint, or start within."
    return LsqError(ErrorCode.NO_SOLUTION, detail, "constraints")
