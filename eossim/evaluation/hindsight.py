"""The yardstick for a run: the best plan that can be found with everything known in advance, and a bound on any."""

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

from eossim.evaluation.survey import Survey
from eossim.evaluation.true_sky import undisturbed
from eossim.evaluation.whole_mission import attempts_of, sketched_rows, whole_problem
from eossim.flight.usable import judge
from eossim.results.attempts import Attempt, Credit
from eossim.results.history import WITHDRAWN_STATES, History
from eossim.scenario import Scenario
from scheduler.errors import checked_bound
from scheduler.model.opportunity import Ints, joined, rows_of
from scheduler.model.problem import Problem
from scheduler.model.schedule import new_schedule
from scheduler.solvers.hybrid import default_work
from scheduler.solvers.registry import solve
from scheduler.solvers.search import Effort, Search, Solution

_LOOKS = (1 / 12, 1 / 4, 1)  # shares of the usual work, spent in turn until the plan is near enough
_NEAR_ENOUGH = 2e-4  # of the bound; closing such a gap would not show in a share that is printed to 0.1%


class BestPlan(NamedTuple):
    """The best plan that is known for a run's scenario. It is the run itself if the search finds none better."""

    observations: list[Attempt]
    value: float
    upper_bound: float


class Yardstick:
    """It knows every request, cloud, outage and true data volume in advance, so that no policy can pass its bound.

    Making one is most of the work. That needs only the tasks, and so can be done while the run goes on.
    """

    def __init__(self, history: History, stop: threading.Event | None = None) -> None:
        self._history = history
        self._stop = stop or threading.Event()
        self.survey = Survey(history)
        table, areas = undisturbed(history, self.survey.tasks, self.survey.predictions)
        self._problem = whole_problem(history.sky, self.survey.outcomes, table, areas)
        self._solution = Solution(plan=rows_of(joined([]), table))
        for share_of_work in _LOOKS:
            self._search(self._solution.plan, share_of_work)

    def suits(self, history: History) -> bool:
        """Whether a run still has the tasks that it was made for. A feed may have changed them."""
        tasks = [outcome.task for outcome in history.outcomes.values() if outcome.state not in WITHDRAWN_STATES]
        return len(tasks) == len(self.survey.tasks) and all(map(self.survey.holds, tasks))

    def best_plan(self, history: History) -> BestPlan:
        """The best plan beside a finished run. Raises WrongBoundError if either has passed the bound."""
        problem = self._problem
        observations = history.observations
        current = [attempt for attempt in observations if self.survey.holds(attempt.task)]
        flown = new_schedule(problem, rows_of(sketched_rows(current, self.survey.serials), problem.opportunities)).plan
        if problem.worth(flown) > problem.worth(self._solution.plan):
            self._search(flown, 1.0)
        attempts = attempts_of(problem, self._solution.plan, self.survey.outcomes, has_chances=False)
        credit = self._credit_for(attempts)
        # What was earned for a task that a feed has since changed or cancelled is beyond the problem.
        outdated_value = math.fsum(attempt.value for attempt in observations if not self.survey.holds(attempt.task))
        bound = self.survey.bound(self._solution.bound) + outdated_value
        for earned in (history.credit, credit):
            checked_bound(bound, earned.value, problem.least_gain + earned.area_allowance())
        if credit.value < history.credit.value:
            return BestPlan(observations=observations, value=history.credit.value, upper_bound=bound)
        best = [attempt for attempt in attempts if attempt.is_observation]
        return BestPlan(observations=best, value=credit.value, upper_bound=bound)

    def _search(self, initial: Ints, share_of_work: float) -> None:
        """Search on from a plan, with the prices so far, unless it is as good as proven."""
        problem = self._problem
        so_far = self._solution
        if problem.worth(initial) >= (1 - _NEAR_ENOUGH) * self.survey.bound(so_far.bound):
            self._solution = Solution(plan=initial, bound=so_far.bound, memory=so_far.memory)
            return
        spec = self._history.sky.spec
        search = Search(
            effort=Effort(work=share_of_work * default_work(problem.scan_size), stop=self._stop),
            seed=(spec.seed,),
            initial=initial,
            memory=so_far.memory,
            threads=spec.replanning.threads or 1,
        )
        found = solve(problem, search)
        self._solution = Solution(plan=found.plan, bound=min(found.bound, so_far.bound), memory=found.memory)

    def _credit_for(self, attempts: Sequence[Attempt]) -> Credit:
        """What a plan earns, measured as the run is. Its points are already known to be clear."""
        history = self._history
        credit = Credit(history.sky.epoch)
        for attempt in attempts:
            if attempt.task.is_area:
                attempt.note_sky(judge(history.sky, history.weather, attempt.task, attempt.image))
            credit.add(attempt)
        return credit


def scenario_problem(scenario: Scenario) -> Problem:
    """What `eossim plan` hands to a solver, under a clear sky."""
    history = History(scenario)
    survey = Survey(history)
    return whole_problem(history.sky, survey.outcomes, survey.predictions.table, survey.predictions.areas)
