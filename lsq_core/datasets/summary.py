"""What segments add up to, and whether the next one goes with them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import accumulate

from lsq_core.datasets.manifest import Layout, Segment, Snapshot, Summary, Tally
from lsq_core.datasets.writing import other_columns
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.dataset import DatasetContents, DatasetVariable
from lsq_core.spec.file_report import FileReport
from lsq_core.spec.phrases import quoted
from lsq_core.spec.results import ResultWarning

_MOST_FILES, _MOST_WARNINGS = 100, 10  # that appends may bring the lists up to
_FRACTION = re.compile(r"\.\d+")
_NOUNS = {"number": "numbers", "date": "dates", "text": "text", "complex": "complex numbers"}


def snapshot_of(layout: Layout, segments: Sequence[Segment]) -> Snapshot:
    summary = Summary()
    for segment in segments:
        summary = extended(summary, segment, layout)
    firsts = accumulate((each.rows for each in segments), initial=0)
    bare = (each.model_copy(update={"files": [], "warnings": []}) for each in segments)
    return Snapshot(
        layout=layout, summary=summary, segments=list(zip(firsts, bare, strict=False)), start=0,
        stop=summary.rows,
    )  # fmt: skip


def extended(summary: Summary, segment: Segment, layout: Layout) -> Summary:
    """Raises `LsqError` if a column of the segment is of another type."""
    tallies = {}
    for at, chunk in segment.chunks.items():
        before = summary.tallies.get(at, Tally())
        if fault := _mismatch(before, chunk):
            raise other_columns(f"'{layout.name_of(at)}' {fault}.")
        tallies[at] = _together(before, chunk)
    new = [*_other_conventions(summary.files, segment.files), *segment.warnings]
    warnings = summary.warnings + [each for each in new if each not in summary.warnings]
    return Summary(
        segments=summary.segments + 1,
        rows=summary.rows + segment.rows,
        tallies=tallies,
        files=_with_files(summary.files, segment.files),
        warnings=warnings[: max(len(summary.warnings), _MOST_WARNINGS)],
    )


def seconds_between(earlier: str | None, later: str | None) -> float:
    """Of two origins; 0 if either is none."""
    if earlier is None or later is None or earlier == later:
        return 0.0
    (first, first_fraction), (last, last_fraction) = map(_instant, (earlier, later))
    return (last - first).total_seconds() + (last_fraction - first_fraction)


def shape_of(layout: Layout, at: int, rows: int) -> tuple[int, ...]:
    column = layout.columns[at]
    if column.made_of:
        return *shape_of(layout, column.made_of[0], rows), len(column.made_of)
    if column.whole:
        return column.shape
    return (1, rows) if column.is_lying else (rows, *column.shape)


def shown_names(layout: Layout) -> dict[int, str]:
    """Each variable's own name; and `col1` and so on, where its heading is absent or repeated."""
    names = {each.column: each.name for each in reversed(layout.names)}
    counts = Counter(names.values())
    for each in layout.names:
        if counts[names[each.column]] > 1 and re.fullmatch(r"col\d+", each.name):
            names[each.column] = each.name
    aliases = {each.column for each in layout.names if each.known_as not in (None, each.name)}
    aliases -= {each.column for each in layout.names if each.known_as in (None, each.name)}
    aliases -= {part for column in layout.columns for part in column.made_of}
    return {at: names[at] for at in range(len(layout.columns)) if at not in aliases}


def contents_of(layout: Layout, summary: Summary) -> DatasetContents:
    def tally_of(at: int) -> Tally:
        column, tally = layout.columns[at], Tally()
        for part in map(tally_of, column.made_of):
            tally = _together(tally, part.model_copy(update={"origin": None}))
        return column.whole or summary.tallies.get(at, tally)

    variables = []
    for at, name in shown_names(layout).items():
        tally, shape = tally_of(at), shape_of(layout, at, summary.rows)
        facts = tally.model_dump(include={"missing", "min", "max", "origin"})
        variables.append(
            DatasetVariable(name=name, type=tally.type or "number", shape=list(shape), **facts)
        )
    return DatasetContents(
        rows=summary.rows, variables=variables, files=summary.files, warnings=summary.warnings
    )


def _instant(origin: str) -> tuple[datetime, float]:
    """Python would cut nanoseconds off."""
    fraction = _FRACTION.search(origin)
    return datetime.fromisoformat(_FRACTION.sub("", origin)), float(fraction[0] if fraction else 0)


def _mismatch(before: Tally, new: Tally) -> str | None:
    """A column of text takes anything that can be a label."""
    if before.type is None or new.type is None or (before.type, new.type) == ("text", "number"):
        return None
    if before.type != new.type:
        old_noun, new_noun = (_NOUNS.get(str(each.type), "other values") for each in (before, new))
        return f"holds {old_noun} in the data set, but {new_noun} in the new rows"
    zones = {_instant(each.origin)[0].tzinfo is None for each in (before, new) if each.origin}
    return "would have some times with a zone and some without" if len(zones) > 1 else None


def _together(first: Tally, second: Tally) -> Tally:
    is_earlier = seconds_between(first.origin, second.origin) < 0
    origin = second.origin if is_earlier else first.origin or second.origin
    kind = first.type or second.type
    ends = [
        end + seconds_between(origin, each.origin)
        for each in (first, second)
        for end in (each.min, each.max)
        if end is not None and kind != "text"
    ]
    return Tally(
        type=kind, missing=first.missing + second.missing, min=min(ends, default=None),
        max=max(ends, default=None), origin=origin,
    )  # fmt: skip


def _other_conventions(known: list[FileReport], new: list[FileReport]) -> Iterator[ResultWarning]:
    """Each upload is read by itself, so it may be read another way than the first was."""
    for first, file in zip(known[:1], new, strict=False):
        faults = []
        if first.units and file.units and sorted(first.units) != sorted(file.units):
            faults.append(f"have the units {quoted(file.units)}, and not {quoted(first.units)}")
        marks = {first.decimal_mark, file.decimal_mark}
        if file.name == first.name and marks == {".", ","}:
            faults.append(
                f"were read with {file.decimal_mark!r} as the decimal mark, unlike the first"
            )
        for fault in faults:
            detail = f"Later rows, from {file.name}, {fault}. If that is wrong, upload them alike."
            yield ResultWarning(code=WarningCode.FORMAT_GUESSED, detail=detail)


def _with_files(known: list[FileReport], new: list[FileReport]) -> list[FileReport]:
    """The pieces of a large file have its name, and count as that one file."""
    if not known:
        return new
    files = list(known)
    for file in new:
        last = files[-1]
        if (last.name, last.sheet) == (file.name, file.sheet) and last.rows and file.rows:
            rows = last.rows + file.rows
            shapes = {name: [rows, *shape[1:]] for name, shape in last.variables.items()}
            changes = {"rows": rows, "variables": shapes, "last_line": None}
            files[-1] = last.model_copy(update=changes)
        elif len(files) < _MOST_FILES and all(each.name != file.name for each in known):
            files.append(file)
    return files
