"""Drives a mission in the test's own process."""

from scheduler.replanning import views
from scheduler.replanning.mission import Mission
from scheduler.replanning.records import decode_record
from scheduler.replanning.reports import Report
from scheduler.replanning.saving import Saver, encode, restore, stored_spec
from scheduler.solvers.registry import BUILT_IN
from tests.builders import at, spec


def mission(*fleet, tasks=(), **settings):
    made = spec(*fleet, **settings)
    found = Mission(made, BUILT_IN[made.replanning.algorithm])
    found.submit(tasks)
    return run_to(found, 0)


def run_to(found, until_s):
    found.react()
    while True:
        found.advance(min(found.wake_s, until_s))
        if found.is_round_due:
            found.finish_round(found.begin_round().run())
        if found.now_s >= until_s:
            return found


def submit(found, *tasks):
    refusals = found.submit(tasks)
    found.react()
    return refusals


def status(found, name):
    return views.status(found, [name])[name]


def events(found, kind):
    return [event for event in found.events if event["type"] == kind]


def planned(found):
    return [image["task"] for image in views.plan(found, None)[0]]


def report(found, name, start_s, outcome, **fields):
    refusal = found.report(Report(task=name, start=at(start_s), outcome=outcome, **fields))
    found.react()
    return refusal


def restarted(found, now_s=0.0):
    parts = Saver(found).changed_parts()
    records = [decode_record(encode(record)) for record in found.tasks.open.values()]
    return restore(stored_spec(parts), parts, records, found.solver, lambda ids: {}, now_s)
