"""What a command shows while it works and when it has done."""

import io
import re
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click
from rich.console import Console
from rich.progress import Progress as ProgressDisplay
from rich.progress import ProgressColumn, SpinnerColumn, Task, TimeElapsedColumn
from rich.text import Text

from lsq_core.spec.job import Progress
from lsq_core.spec.rounding import number

_LONG_SILENCE_SECONDS = 5
_STYLES = (
    (r"^NOT CONVERGED.*", "red"),
    (r"^(Converged in|Solved,|[\d,]+ of [\d,]+ curves? converged).*", "green"),
    (r"(?s)^Warnings$.*", "yellow"),
)


def show(text: str) -> None:
    """Colour reaches only a terminal, and a `±` that the encoding lacks is no reason to fail."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    if Console().color_system and not Console().no_color:
        for pattern, colour in _STYLES:
            text = re.sub(pattern, click.style(r"\g<0>", fg=colour), text, flags=re.MULTILINE)
    click.echo(text)


def progress_text(progress: Progress | None) -> str:
    if progress is not None and progress.total and progress.iteration is None:
        return f"{progress.done or 0:,} of {progress.total:,} curves"
    if progress is None or progress.iteration is None:
        return ""
    norm = progress.residual_norm
    text = f"iteration {progress.iteration:,}"
    text += "" if norm is None else f", residual norm {number(norm, 9)}"
    if progress.total:
        return f"{text}, {progress.done or 0:,} of {progress.total:,} rows"
    return f"{progress.done:,} rows read" if progress.done else text


class Watcher:
    """A solve's monitor: it shows the progress, and stops the solve after Ctrl-C."""

    def __init__(self, display: ProgressDisplay, label: str) -> None:
        self.interrupted = False
        self._display = display
        self._task = display.add_task(label, detail="")

    def __call__(self, progress: Progress) -> bool:
        self._display.update(self._task, detail=progress_text(progress))
        return self.interrupted

    def interrupt(self, *_: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True
        self._display.update(self._task, description="Stopping (Ctrl-C again quits)")


class _Activity(ProgressColumn):
    def render(self, task: Task) -> Text:
        detail = task.fields["detail"]
        if not detail and (task.elapsed or 0) > _LONG_SILENCE_SECONDS:
            detail = "(the first solve after an install also compiles its kernels)"
        return Text(f"{task.description}  {detail}")


@contextmanager
def sharing_progress(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share of the work that is done."""
    console = Console(stderr=True)
    with ProgressDisplay(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=1)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def watching(label: str) -> Iterator[Watcher]:
    console = Console(stderr=True)
    columns = (SpinnerColumn(), TimeElapsedColumn(), _Activity())
    with ProgressDisplay(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as display:
        watcher = Watcher(display, label)
        previous = signal.signal(signal.SIGINT, watcher.interrupt)
        try:
            yield watcher
        finally:
            signal.signal(signal.SIGINT, previous)
