import functools
import threading

import numpy as np
import pytest

from imatlas.kernels.threads import split, together, using_threads


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_nested_tasks_each_run_once_and_answer_in_order(threads):
    def visit(counts):
        def loop(start, stop):
            counts[start:stop] += 1

        split(loop, len(counts), voxels=10**7)
        return len(counts)

    counts = [np.zeros(size, int) for size in range(1, 40)]
    with using_threads(threads):
        assert together([functools.partial(visit, each) for each in counts]) == list(range(1, 40))
    assert (np.concatenate(counts) == 1).all()


def test_an_idle_thread_takes_over_the_tasks_of_a_busy_one():
    meeting = threading.Barrier(2, timeout=60)
    with using_threads(2):
        _, places = together([lambda: None, lambda: together([meeting.wait, meeting.wait])])
    assert sorted(places) == [0, 1]


def test_an_error_reaches_the_caller_and_the_threads_go_on_serving():
    with using_threads(3):
        with pytest.raises(ZeroDivisionError):
            together([lambda: 1, lambda: together([lambda: 1 / 0, lambda: 2]), lambda: 3])
        assert together([lambda: 1, lambda: 2]) == [1, 2]
