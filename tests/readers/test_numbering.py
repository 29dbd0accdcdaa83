"""The numbers in the names of a series: what is missing, and what counts twice."""

import numpy as np
import pytest

from modelflows_lcsvd.readers.series.numbering import leaps


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([], []),
        ([1, 2], []),
        ([1, 1, 2], [2]),
        ([3, 1, 1], [0]),
        ([1, 2, 1], [1]),
        ([1, 1, 2, 2, 3, 1, 2, 1], [2, 3, 4, 6]),
        ([1, 1, 1, 45, 1], [3]),
        ([0.033, 0.034, 0.067, 0.033, 0.033], [2]),
        ([1, 1, 1, 1.5, 1, 1], []),
        ([1, 1, 1, 2, 2, 2], []),
        ([2, 2, 2, 1, 1, 1], []),
        ([1, 1, 2, 2, 2, 2, 2, 1, 1], []),
        ([1, 1, 1, 2, 2, 2, 2, 2, 4, 2], [8]),
        ([1, 1, 1, 2, 4, 8, 16], []),
        (1.2 ** np.arange(30), []),
        ([0, 0, 1, 0], []),
    ],
)
def test_a_leap_is_a_multiple_of_the_step_around_it(steps, expected):
    assert leaps(np.cumsum([5, *steps]).tolist()) == expected
