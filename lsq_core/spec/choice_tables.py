"""The tables of a report that show a ranking, and peaks."""

from collections.abc import Sequence

from lsq_core.spec.report_tables import p_text
from lsq_core.spec.results import Estimate, Peak, Rank
from lsq_core.spec.rounding import number, with_error
from lsq_core.spec.text_layout import table, wrapped

_LONGEST_MODEL = 48
PEAK_COLUMNS = ("center", "area", "height", "fwhm")


def ranking_table(ranking: Sequence[Rank], most: int = 10) -> list[str]:
    is_nested = any(each.p is not None for each in ranking)
    rows = [["", "", "rss", "dof", "ΔAICc", "weight", *["F", "p"] * is_nested, ""]]
    notes = []
    for each in ranking[:most]:
        numbers = ["", "", "", ""]
        if each.rss is not None:
            delta = "" if each.delta is None else f"{each.delta:.1f}"
            numbers = [number(each.rss, 6), f"{each.dof:,}", delta, f"{each.weight:.3f}"]
        test = ["", ""] if each.f is None or each.p is None else [number(each.f, 4), p_text(each.p)]
        remark = f"FAILED ({each.error.code})" if each.error else ", ".join(each.warnings)
        rows.append([str(each.index), label_of(each, ranking), *numbers, *test * is_nested, remark])
        notes += wrapped(f"{each.index}: {each.error.detail}", 2) if each.error else []
    rest = [f"… and {len(ranking) - most} more"] if len(ranking) > most else []
    return table(rows, "><>>>>" + ">>" * is_nested + "<") + rest + notes


def label_of(entry: Rank, ranking: Sequence[Rank]) -> str:
    """What tells it from the others."""
    model = " ".join(entry.model.split())
    if len({each.model for each in ranking}) == 1 < len(ranking):
        return entry.changes or "the request itself"
    model = model if len(model) <= _LONGEST_MODEL else f"{model[: _LONGEST_MODEL - 1]}…"
    return f"{model} ({entry.changes})" if entry.changes else model


def peak_table(peaks: Sequence[Peak]) -> list[str]:
    def cell(estimate: Estimate | None) -> str:
        if estimate is None or not estimate.stderr:
            return "" if estimate is None else number(estimate.value)
        return " ± ".join(with_error(estimate.value, estimate.stderr))

    rows = [
        [str(place), *(cell(getattr(peak, name)) for name in PEAK_COLUMNS), peak.shape]
        for place, peak in enumerate(peaks, 1)
    ]
    return table([["", *PEAK_COLUMNS, ""], *rows], ">>>>><") if peaks else []
