import threading

import pytest

from lsq_core.runtime.control import Control
from lsq_core.runtime.threads import map_ranges


@pytest.mark.parametrize("threads", [1, 3])
def test_ranges_are_the_same_on_any_number_of_threads(threads):
    ranges = map_ranges(lambda *bounds: bounds, 10, 4, Control(threads=lambda: threads))
    assert ranges == [(0, 4), (4, 8), (8, 10)]


def test_ranges_run_at_once_and_a_helpers_error_reaches_the_caller():
    both = threading.Barrier(2, timeout=30)
    caller = threading.current_thread()

    def work(start, stop):
        both.wait()
        if threading.current_thread() is not caller:
            raise KeyError(start)

    with pytest.raises(KeyError):
        map_ranges(work, 2, 1, Control(threads=lambda: 2))
