import pytest
from msgspec.structs import astuple

from eossim.evaluation.sweeps.intervals import estimate, paired_difference

# Extra hours of sleep under two drugs, from Student's "The probable error of a mean" (1908).
FIRST = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]
SECOND = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]


def test_a_paired_difference_matches_students_sleep_data() -> None:
    assert astuple(paired_difference(SECOND, FIRST)) == pytest.approx((1.58, 0.7001142, 2.4598858, 10))


def test_two_values_have_one_degree_of_freedom() -> None:
    assert astuple(estimate([1.0, 3.0])) == pytest.approx((2, 2 - 12.7062047, 2 + 12.7062047, 2))


def test_too_few_values_give_no_interval() -> None:
    assert astuple(estimate([None])) == (None, None, None, 0)
    assert astuple(estimate([None, 4.0])) == (4.0, None, None, 1)


def test_equal_values_give_an_interval_of_no_width() -> None:
    assert astuple(estimate([5.0] * 3)) == (5.0, 5.0, 5.0, 3)


def test_a_missing_value_drops_its_pair_and_shifts_no_other() -> None:
    assert astuple(paired_difference([None, 21.0, 31.0, 41.0], [10.0, 20.0, None, 40.0])) == (1.0, 1.0, 1.0, 2)
