import math
import re
from contextlib import closing
from itertools import islice, repeat
from pathlib import Path

import msgpack
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st
from sgp4.exporter import export_tle

import eossim
from scheduler.model import limits
from scheduler.orbits.orbit import Orbit
from scheduler.service import requests, wire
from scheduler.service.local import LocalClient
from tests.builders import at, command, elements, eventually, free_endpoint, satellite, spec, task


def place(name, **fields):
    return {"id": name, "lat": 50.0, "lon": 10.0, **fields}


def test_the_exchange_in_the_design(service):
    fire = {"id": "fire-7", "lat": 38.1, "lon": 23.7, "priority": 9}
    for _ in range(2):
        reply = service.ask({"v": 1, "id": "a1", "op": "submit", "tasks": [fire]})
        assert reply == {"v": 1, "id": "a1", "ok": True, "accepted": ["fire-7"], "rejected": []}
    tasks = service.ask({"v": 1, "id": "a2", "op": "status", "tasks": ["fire-7", "never seen"]})["tasks"]
    assert list(tasks) == ["fire-7"] and tasks["fire-7"]["state"] == "accepted"


@pytest.mark.parametrize("envelope", [[], [b""]])
def test_a_dealer_is_answered_in_its_own_envelope(service, envelope):
    with service.socket(zmq.DEALER) as socket:
        socket.send_multipart([*envelope, msgpack.packb({"v": 1, "id": 7, "op": "health"})])
        *frames, body = socket.recv_multipart()
        assert frames == envelope and msgpack.unpackb(body)["id"] == 7
        socket.send_multipart([*envelope, b"one", b"two"])
        assert "one frame" in msgpack.unpackb(socket.recv_multipart()[-1])["error"]["message"]


def nested(depth):
    return b"\x81\xa1v" + b"\x91" * depth + b"\x01"


BAD_MESSAGES = {
    "empty": (b"", "bad_message", "msgpack"),
    "garbage": (b"\xc1\xff", "bad_message", "msgpack"),
    "trailing": (b"\x80\x80", "bad_message", "after its end"),
    "list": (msgpack.packb([1]), "bad_message", "map"),
    "map as key": (b"\x81\x80\x01", "bad_message", "msgpack"),
    "no version": ({"op": "health"}, "bad_version", "missing"),
    "version": ({"v": 2, "op": "health"}, "bad_version", "is 2"),
    "op": ({"v": 1, "op": "sumbit"}, "unknown_op", "did you mean 'submit'"),
    "field": ({"v": 1, "op": "submit", "taks": []}, "bad_request", "did you mean 'tasks'"),
    "id": (msgpack.packb({"v": 1, "op": "health", "id": 1.5}), "bad_request", "text or a whole number"),
    "type": ({"v": 1, "op": "submit", "tasks": "x"}, "bad_request", "expected a list"),
    "mission": ({"v": 1, "op": "plan", "mission": "defualt"}, "unknown_mission", "did you mean 'default'"),
    "satellite": ({"v": 1, "op": "plan", "satellite": "SAT-9"}, "bad_request", "no satellite is named"),
    "clock": ({"v": 1, "op": "clock", "time": "2030-01-01"}, "bad_request", "real time"),
    "horizon": ({"v": 1, "op": "opportunities", "task": "x", "hours": 1e9}, "bad_request", "at most 168"),
    "tle": ({"v": 1, "op": "elements", "sets": [{"satellite": "SAT-1", "tle": ["1", "2"]}]}, "bad_request", "line"),
    "batch": ({"v": 1, "op": "submit", "tasks": [0] * 10_001}, "too_large", "10,000"),
    "bytes": ({"v": 1, "op": "x" * limits.MESSAGE_BYTES}, "too_large", "bytes"),
    "containers": ({"v": 1, "tasks": [[{}] * 90_000] * 3}, "too_large", "maps and arrays"),
    "deep": (nested(9), "too_large", "nested"),
    "very deep": (nested(100_000), "too_large", "nested"),
}


@pytest.mark.parametrize(("message", "code", "cause"), BAD_MESSAGES.values(), ids=BAD_MESSAGES)
def test_a_bad_message_gets_an_error_that_names_the_cause(service, message, code, cause):
    reply = service.ask(message if isinstance(message, bytes) else message | {"id": "echo"})
    assert (reply["ok"], reply["error"]["code"]) == (False, code) and cause in reply["error"]["message"]
    assert reply["id"] == (None if isinstance(message, bytes) else "echo")


def test_one_bad_task_does_not_sink_its_batch(service):
    bad = {
        "lat is nan": place("nan", lat=math.nan),
        "priority is inf": place("inf", priority=math.inf),
        "did you mean 'priority'": place("typo", priorty=1),
        "expected a number": place("type", lon="east"),
        "expected a time": place("when", deadline="soon"),
        "deadline is Timestamp": place("far", deadline=msgpack.Timestamp(2**60)),
        "the year 9999": place("year", deadline="9999-12-31T23:59:59-12:00"),
        "length 129": place("x" * 129),
        "expected text": place("BROKEN"),
        "expected a table": 7,
        "unknown key '3'": place("key") | {3: 4},
    }
    good = [
        place("stamp", deadline=msgpack.Timestamp.from_datetime(at(9000))),
        place("iso", deadline="2026-04-27 03:00"),
    ]
    payload = msgpack.packb({"v": 1, "op": "submit", "tasks": [*bad.values(), *good]})
    reply = service.ask(payload.replace(b"BROKEN", b"BRO\xffEN"))
    assert reply["accepted"] == ["stamp", "iso"]
    for index, (cause, rejection) in enumerate(zip(bad, reply["rejected"], strict=True)):
        assert cause in rejection["reason"] and rejection["index"] == index
    with service.client() as client:
        assert client.status(["nan"])["nan"]["state"] == "rejected"
        assert client.submit([place("nan")])["accepted"] == ["nan"]


FIELDS = sorted({field for kind in (*requests.OPERATIONS.values(), eossim.Task) for field in kind.__struct_fields__})
leaves = (
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=8)
    | st.binary(max_size=4)
)
leaves |= st.sampled_from(["SAT-1", "fuzz", "2026-04-27T02:00:00Z", "0001-01-01T00:00+23:00", msgpack.ExtType(5, b"x")])
values = st.recursive(
    leaves, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(FIELDS), inner, max_size=4)
)


@settings(max_examples=120)
@given(st.binary(max_size=60) | values.map(msgpack.packb), st.binary(max_size=2), st.integers(0, 60))
def test_the_decoder_raises_nothing_but_refusals(payload, damage, position):
    payload = payload[:position] + damage + payload[position + len(damage) :]
    assert isinstance(wire.id_in(payload), str | int | None)
    with pytest.raises(wire.ServiceError) as refusal:
        requests.parse(wire.unpack(payload))
    assert wire.pack({"message": str(refusal.value)})


@settings(max_examples=200)
@given(st.sampled_from(sorted(set(requests.OPERATIONS) - {"delete", "prune"})), st.data())
def test_no_request_makes_the_server_fail(service, op, data):
    names = [name for name in requests.OPERATIONS[op].__struct_fields__ if name not in ("v", "op", "mission")]
    nearly_tasks = st.lists(
        st.dictionaries(st.sampled_from(eossim.Task.__struct_fields__), leaves, max_size=2).map(place("fuzz").__or__)
    )
    reply = service.ask({"v": 1, "op": op} | data.draw(st.dictionaries(st.sampled_from(names), values | nearly_tasks)))
    assert reply["ok"] or reply["error"]["code"] == "bad_request", reply


def test_a_feed_can_follow_a_task_from_submission_to_completion(service):
    with service.client(mission="tour") as client:
        client.request("open", spec=spec(satellite(max_images=1)), clock="driven")
        client.submit([task("a", 1000, 5000), task("b", 2000, priority=2), task("c", 3000)])
        assert client.update([{"id": "a", "priority": 5}, {"id": "z"}])["rejected"][0]["id"] == "z"
        assert client.cancel(["c"])["cancelled"] == ["c"]
        client.request("clock", time=at(0))
        assert [image["start"][11:19] for image in client.opportunities("a")] == ["00:16:40", "01:23:20"]
        assert [(image["task"], image["frozen"]) for image in client.plan()] == [("a", False)]
        client.request("clock", time=at(1005))
        assert client.send_telemetry([{"task": "a", "start": at(1000), "outcome": "completed"}])["accepted"] == ["a"]
        client.report_outage("A", at(4000), at(5000))
        found = client.status("abc")
        assert [found[name]["state"] for name in "abc"] == ["completed", "accepted", "user_cancelled"]
        assert found["b"]["reason"] == "budget_spent"
        assert client.submit([task("c", 3000)])["accepted"] == ["c"] and client.status("c") == {"c": found["c"]}
        assert [event["seq"] for event in client.events()] == list(
            range(1, client.health()["missions"]["tour"]["last_event"] + 1)
        )
        client.request("delete")
        assert "tour" not in client.health()["missions"]


def test_new_element_sets_come_as_tle_lines(service):
    with service.client(mission="orbits") as client:
        client.request("open", spec=spec())
        client.submit([place("north", lat=80.0)])
        before = client.opportunities("north")
        moved = Orbit(elements(mean_anomaly_deg=90.0), at(0))
        assert client.set_tle("A", *export_tle(moved._model)) == []
        assert client.opportunities("north")[0]["start"] != before[0]["start"]
        mistyped = {"satellite": "A", "elements": elements(mean_motion_rev_day=1.46)}
        assert "high orbit" in client.request("elements", sets=[mistyped], force=True)["warnings"][0]
        with pytest.raises(eossim.InputError, match="cannot be sent"):
            client.status(["\udcff"])
        client.request("delete")


def test_the_wire_cannot_name_code_or_pass_the_limits(service):
    with service.client(mission="hostile") as client:
        for settings_, cause in [
            ({"algorithm": "os:getcwd"}, "is not one of"),
            ({"seconds": 1e6}, "at most 3600"),
            ({"horizon_h": 1e6}, "outside"),
        ]:
            with pytest.raises(eossim.ServiceError, match=cause):
                client.request("open", spec=spec(**settings_))
        with pytest.raises(eossim.ServiceError, match="already open"):
            client.request("open", spec=spec(), mission="default", replace=True)
        with pytest.raises(eossim.ServiceError, match="64 missions"):
            for number in range(limits.MISSIONS):
                client.request("open", spec=spec(), clock="driven", mission=f"m{number}")
        for number in range(limits.MISSIONS):
            client.request("delete", mission=f"m{number}")


def test_a_late_and_slow_subscriber_misses_nothing(service):
    with service.client(mission="busy") as watcher, service.client(mission="busy") as feed:
        feed.request("open", spec=spec(), clock="driven")
        feed.submit([task("before")])
        events = watcher.watch()
        assert next(events)["task"] == "before"
        feed.submit(task(str(number)) for number in range(24_000))
        assert [event["seq"] for event in islice(events, 24_000)] == list(range(2, 24_002))
        events.close()
        feed.request("delete")


def test_events_are_published_under_the_whole_mission_name(service):
    with service.client() as client, service.context.socket(zmq.SUB) as subscriber:
        subscriber.subscribe(b"sat1\0")
        subscriber.connect(client.health()["events_endpoint"])
        names = iter(range(10_000))

        def heard():
            for mission in ("sat10", "sat1"):
                client.request("open", spec=spec(), clock="driven", mission=mission)
                client.request("submit", tasks=[task(f"{mission} {next(names)}")], mission=mission)
            return subscriber.poll(100) and subscriber.recv_multipart()

        assert msgpack.unpackb(eventually(heard)[1])["task"].startswith("sat1 ")


def test_a_flood_gets_an_answer_to_every_request_and_a_deaf_client_harms_nobody(service):
    count = 4000
    ids = [f"unknown {number}" for number in range(200)]
    with service.socket(zmq.DEALER, sndhwm=0, rcvhwm=1, rcvbuf=4096) as flood, service.client() as client:
        for number in range(count):
            flood.send(msgpack.packb({"v": 1, "id": number, "op": "status", "tasks": ids}))
        assert client.submit([place("meanwhile")])["accepted"] == ["meanwhile"]
        replies = [msgpack.unpackb(flood.recv()) for _ in range(count)]
    assert sorted(reply["id"] for reply in replies) == list(range(count))
    assert {reply["ok"] or reply["error"]["code"] for reply in replies} == {True, "busy"}


def test_the_client_gives_up_with_a_clear_error():
    with (
        eossim.Client(free_endpoint(), timeout_s=0.3) as client,
        pytest.raises(eossim.Unreachable, match="is it running"),
    ):
        client.health()


def test_the_client_asks_again_as_soon_as_a_lost_connection_is_back(monkeypatch):
    monkeypatch.setattr("scheduler.service.client._FIRST_ATTEMPT_S", 1000.0)
    endpoint = free_endpoint()

    def scheduler_that_dies_once():
        for answers in (False, True):
            with zmq.Context() as context, context.socket(zmq.ROUTER) as router:
                router.bind(endpoint)
                while not router.poll(0):
                    yield
                peer, payload = router.recv_multipart()
                if answers:
                    router.send_multipart([peer, msgpack.packb({"id": msgpack.unpackb(payload)["id"], "ok": True})])
                    yield from repeat(None)
            yield from range(5)  # it stays down while the client looks a few times

    steps = scheduler_that_dies_once()
    with closing(steps), eossim.Client(endpoint, while_waiting=lambda: next(steps)) as client:
        assert client.health()["ok"]


def test_tasks_can_come_from_standard_input(service):
    table = "id;Latitude;Lng;mag\nfirst;50,5;10;3\ncli;1;2;3\n"
    done = command("submit", "-", "--connect", service.endpoint, "--set", "columns.priority=mag", input=table)
    assert (done.returncode, done.stdout) == (0, "2 accepted, 0 rejected\n"), done.stderr


def test_labels_stay_text_whatever_they_are_called(service):
    labels = {"start": "2026-04-27", "Kunde (größe)": "Müller", "deadline": "früh"}
    with service.client() as client:
        assert client.submit([place("labelled", labels=labels)])["rejected"] == []
        assert client.status(["labelled"])["labelled"]["labels"] == labels


def test_a_batch_does_what_its_steps_would_and_stops_at_the_wake():
    steps = [
        {"op": "submit", "time": at(10), "tasks": [task("a", 1000)]},
        {"op": "outage", "time": at(20), "satellite": "A", "end": at(50)},
        {"op": "submit", "time": at(400), "tasks": [task("late", 2000)]},
    ]

    def events(send):
        with LocalClient() as client:
            client.request("open", spec=spec(), clock="driven")
            client.request("clock")
            send(client)
            return [(event["time"], event["type"], event.get("task")) for event in client.events()]

    def together(client):
        assert client.request("batch", steps=steps)["done"] == 2

    assert events(together) == events(lambda client: [client.request(**step) for step in steps[:2]])


def test_the_protocol_page_covers_every_operation_and_field():
    page = (Path(__file__).parents[2] / "docs/protocol.md").read_text()
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", page))))
    assert {*requests.OPERATIONS, *FIELDS} - words == set()
