"""How a command ends when it cannot do its work: one sentence, and the exit status 2."""

import sys
import traceback
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import click

from lsq_core.spec.errors import LsqError
from lsq_core.spec.text_layout import printable

_P = ParamSpec("_P")

NOT_CONVERGED = 1
FAILED = 2
_INTERRUPTED = 130


def explaining_failures(command: Callable[_P, None]) -> Callable[_P, None]:
    """Left alone, Python and click would exit with 1, which here means "not converged"."""

    @wraps(command)
    def guarded(*args: _P.args, **kwargs: _P.kwargs) -> None:
        try:
            command(*args, **kwargs)
        except (click.ClickException, BrokenPipeError):
            raise
        except KeyboardInterrupt:
            sys.exit(_INTERRUPTED)
        except LsqError as error:
            _fail(f"Error ({error.code}): {error.detail}")
        except OSError as error:
            _fail(
                f"Error: {error.filename}: {error.strerror}."
                if error.filename
                else f"Error: {error}."
            )
        except MemoryError:
            _fail("Error (out_of_memory): The problem does not fit in this machine's memory.")
        except Exception:
            traceback.print_exc()
            _fail("Error (internal_error): This is a fault in lsq, not in the request.")

    return guarded


def _fail(message: str) -> None:
    click.echo("\n".join(map(printable, message.splitlines())), err=True)
    sys.exit(FAILED)
