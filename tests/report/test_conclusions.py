import pytest

from eossim.evaluation.sweeps.summary import Estimate, Interval, Metric, PolicyResult, StudyResult
from eossim.report import write_report
from eossim.report.sweeps.conclusions import change, conclusion
from scheduler.errors import InputError
from tests.report.samples import change_summary, prose

VALUE = Metric("Value", "", True)
WAIT = Metric("Wait", "s", False)
SHARE = Metric("Share", "share", True)


def study(*differences: Interval | None) -> StudyResult:
    policies = [
        PolicyResult(f"p{place}", {}, 5, 0, {"m": Estimate(1, 0, 2, 5, difference)})
        for place, difference in enumerate([None, *differences])
    ]
    return StudyResult("study", "scenario", "p0", ["m"], policies)


@pytest.mark.parametrize(
    ("metric", "difference", "words"),
    [
        (VALUE, Interval(3, 1, 5, 5), "is better than the baseline, “p0” (+3; 95% interval +1 to +5)"),
        (WAIT, Interval(30, 10, 50, 5), "is worse than"),
        (WAIT, Interval(-30, -50, -10, 5), "is better than"),
        (VALUE, Interval(3, -1, 7, 5), "−1 to +7, which includes zero"),
        (VALUE, Interval(0, 0, 0, 5), "on every seed"),
        (VALUE, Interval(3, None, None, 1), "may be chance"),
        (VALUE, None, "no policy has a finished run"),
    ],
)
def test_a_conclusion_claims_what_its_interval_allows(metric: Metric, difference: Interval | None, words: str) -> None:
    assert words in conclusion(study(difference), metric)


def test_the_best_rival_is_named_and_the_rest_counted() -> None:
    text = conclusion(study(Interval(30, 10, 50, 5), Interval(-30, -50, -10, 5), Interval(1, -1, 3, 5)), WAIT)
    assert text.startswith("Wait: “p2”, the best of 3 alternatives, is better")
    assert text.endswith("The rest: 1 worse than the baseline, 1 with an interval that includes zero.")


def test_changes_carry_their_sign_and_unit() -> None:
    assert [change(-0.01234, SHARE), change(600, WAIT), change(1234.6, VALUE)] == ["−1.23 points", "+10 min", "+1,235"]


def test_failures_are_listed(copied) -> None:
    folder = copied("compare")
    change_summary(folder, status="incomplete", failures=[{"study": "s", "policy": "p", "seed": 2, "error": "<oops>"}])
    text = prose(write_report(folder))
    assert all(words in text for words in ("sweep is incomplete", "1 run failed", "<oops>"))


def test_a_study_with_an_unknown_metric_is_refused(copied) -> None:
    folder = copied("compare")
    change_summary(folder, metrics={})
    with pytest.raises(InputError, match="lacks its metric 'share'"):
        write_report(folder)
