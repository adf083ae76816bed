"""What all plots share: their look, their heading, and the way to bytes."""

import io
import textwrap
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lsq_core.spec.codes import ErrorCode, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import converged_text, count_of
from lsq_core.spec.report import effort_of
from lsq_core.spec.results import BatchResult, Result
from lsq_core.spec.text_layout import printable

INK, MUTED, ALARM, CAUTION = "#1c2430", "#5b6675", "#b42318", "#9a5b00"
# After Okabe and Ito's palette, which stays distinct to colour-blind eyes.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6f4bb2", "#555555")

TITLE = "title"  # begins the ids of its lines

_WIDTH, _HEIGHT, _LINE, _MARGIN = 8.0, 5.0, 0.21, 0.14  # inches
_STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#aab2bd",
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.min_exponent": 4,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 10,
    "grid.color": "#e9ecf0",
    "legend.edgecolor": "none",
    "legend.fontsize": 9,
    "legend.framealpha": 0.85,
    "lines.linewidth": 1.7,
    "savefig.dpi": 150,
    "svg.fonttype": "none",  # text stays text: it can be edited, and shown in any script
    "svg.hashsalt": "lsq",
    "text.color": INK,
    "xtick.color": MUTED,
    "xtick.labelsize": 9,
    "ytick.color": MUTED,
    "ytick.labelsize": 9,
}
_ONE_AT_A_TIME = threading.Lock()  # matplotlib's style and fonts are global

# A name in a script that the font lacks is drawn as boxes in a PNG, which says enough.
warnings.filterwarnings("ignore", "Glyph .* missing from font")


def rendered(draw: Callable[[], Figure], image_format: str) -> bytes:
    buffer = io.BytesIO()
    with _ONE_AT_A_TIME, matplotlib.style.context(["default", _STYLE]), np.errstate(all="ignore"):
        metadata = {"Date": None} if image_format == "svg" else None
        figure = draw()
        figure.savefig(buffer, format=image_format, metadata=metadata)
        figure.clear()  # It is full of cycles, and would keep its data until a full collection.
    return buffer.getvalue()


def cannot_plot(detail: str, field: str) -> LsqError:
    return LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, field)


def literal(text: str, longest: int = 60) -> str:
    """Text to be drawn as it is: matplotlib reads what lies between dollar signs as TeX."""
    text = printable(text if len(text) <= longest else text[: longest - 1] + "…")
    # A legend leaves out a label that starts with an underscore.
    return (" " * text.startswith("_") + text).replace("$", r"\$")


def new_figure(
    title: str,
    result: Result | None = None,
    facts: Sequence[str] = (),
    curves: Sequence[int] = (),
    body: float | None = None,
) -> Figure:
    """A plot travels without its report, so its heading says whether to trust what it shows.

    `curves` are those of a batch that are drawn. `body` is the height below the heading, in inches.
    """
    lines = [(line, 11.5, INK) for line in textwrap.wrap(title, 82, max_lines=2, placeholder=" …")]
    titles, body = len(lines), body or _HEIGHT
    lines += [(line, 9.5, INK) for line in _packed(facts)]
    if result is not None:
        converged, codes = result.converged, {str(each.code): None for each in result.warnings}
        if (
            curves
            and isinstance(result, BatchResult)
            and (own := result.curves.warnings) is not None
        ):
            converged = all(result.curves.converged[at] for at in curves)
            codes = {code: None for at in curves for code in own[at]}
        lines.append((_verdict(result, curves), 9, MUTED if converged else ALARM))
        codes.pop(WarningCode.NOT_CONVERGED, None)
        if codes:
            lines.append((f"Warnings: {', '.join(codes)}", 9, CAUTION))
    heading = _MARGIN + _LINE * len(lines)
    height = body + heading
    figure = Figure(figsize=(_WIDTH, height))
    area = (0.008, 0.008, 0.98, (body - 0.08) / height)
    figure.set_layout_engine("constrained", rect=area, hspace=0.01)
    for index, (text, size, colour) in enumerate(lines):
        baseline = 1 - (_MARGIN + _LINE * (index + 0.65) + 0.03 * bool(index)) / height
        spaced = literal(text, 115).replace("  ", "\N{NO-BREAK SPACE}" * 2)  # SVG merges blanks
        role = f"{TITLE} {index}" if index < titles else None
        figure.text(_MARGIN / _WIDTH, baseline, spaced, size=size, color=colour, gid=role)
    return figure


def add_legend(axes: Axes) -> None:
    """Beside the plot, where it hides nothing."""
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)


def _packed(facts: Sequence[str], width: int = 100, most_lines: int = 3) -> list[str]:
    lines: list[str] = []
    for fact in facts:
        if lines and len(lines[-1]) + len(fact) + 5 <= width:
            lines[-1] += f"     {fact}"
        elif len(lines) < most_lines:
            lines.append(fact)
        else:
            lines[-1] += "   …"
            break
    return lines


def _verdict(result: Result, curves: Sequence[int]) -> str:
    converged, reason, iterations = result.converged, result.stop_reason, result.iterations
    if isinstance(result, BatchResult):
        if len(curves) != 1:
            return f"{result.method}: {converged_text(result.curves.converged)}"
        each, (at,) = result.curves, curves
        converged, reason, iterations = (
            each.converged[at],
            each.stop_reason[at],
            each.iterations[at],
        )
    steps = count_of(iterations, "iteration") if curves else effort_of(result)
    if not converged:
        return f"{result.method}: NOT CONVERGED ({reason}) after {steps}"
    return f"{result.method}: converged in {steps}"
