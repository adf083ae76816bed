"""A list of strings in `data`: labels, which may also be dates, times or percentages."""

import re
from functools import cached_property

from lsq_core.arrays import AnyArray, Bools, Floats, Sparse
from lsq_core.spec.limits import MEBIBYTE, take_room
from lsq_core.spec.options import DateOrder
from lsq_core.variables import Held, Notation, Value

_MAY_BE_A_VALUE = re.compile(r"\d[-/.]\w+[-/.]\d|\d:\d\d|\d ?%$|^\d{4}-\d\d$|[a-z,] \d{4}$")
_BYTES_OF_READERS = 64 * MEBIBYTE


class InlineText(Held):
    def __init__(self, array: AnyArray, date_order: DateOrder | None) -> None:
        super().__init__(array)
        self._date_order = date_order

    def numbers(self, name: str, rows: Bools | None) -> Floats | Sparse:
        if not _MAY_BE_A_VALUE.search(next(filter(None, self.array.flat), "")[:60]):
            return super().numbers(name, rows)
        return self._column.numbers(name, rows)

    def notation(self, name: str) -> Notation:
        return self._column.notation(name)

    @cached_property
    def _column(self) -> Value:
        take_room(_BYTES_OF_READERS)  # the API leaves this to a worker
        from lsq_core.readers.arrow_columns import inline_text

        return inline_text(self.array.tolist(), self._date_order)
