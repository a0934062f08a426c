import stat

import pytest
import zmq
import zmq.auth

import eossim
from scheduler.service import access
from tests.builders import command, eventually


@pytest.mark.parametrize(
    "endpoint", ["tcp://*:5555", "tcp://0.0.0.0:1", "tcp://[::]:1", "tcp://eth0:1", "tcp://127.0.0.1.example:1"]
)
def test_an_address_beyond_loopback_needs_keys_or_the_word_insecure(endpoint):
    with pytest.raises(eossim.InputError, match="--insecure"):
        access.refuse_exposure(endpoint, None, insecure=False)
    access.refuse_exposure(endpoint, None, insecure=True)
    access.refuse_exposure(endpoint, access.Keys(b"", b"", ()), insecure=False)


@pytest.mark.parametrize("endpoint", ["tcp://127.0.0.1:1", "tcp://localhost:1", "tcp://[::1]:1", "ipc://socket"])
def test_loopback_needs_neither(endpoint):
    assert access.is_local(endpoint)


def test_an_unlisted_key_can_neither_submit_nor_listen(fresh):
    folder = fresh.folder
    for name in ("server", "feed", "stranger"):
        assert command("keys", name, "--out", folder).returncode == 0
    assert stat.S_IMODE((folder / "feed.key_secret").stat().st_mode) == 0o600
    assert "already exists" in command("keys", "feed", "--out", folder).stderr
    feed, stranger = (
        eossim.Keys.from_files(folder / f"{n}.key_secret", [folder / "server.key"]) for n in ("feed", "stranger")
    )
    fresh.start("--key", folder / "server.key_secret", "--allow", folder / "feed.key", keys=feed)
    with fresh.client(keys=feed) as client:
        listeners = [fresh.context.socket(zmq.SUB) for _ in range(3)]
        for listener, keys in zip(listeners, (feed, stranger, None), strict=True):
            if keys:
                access.present(listener, keys)
            listener.subscribe(b"")
            listener.connect(client.health()["events_endpoint"])
        for keys in (stranger, None):
            with fresh.client(keys=keys, timeout_s=1) as intruder, pytest.raises(eossim.Unreachable):
                intruder.submit([{"id": "intruder", "lat": 0, "lon": 0}])
        names = iter(range(10_000))
        eventually(lambda: client.submit([{"id": str(next(names)), "lat": 0, "lon": 0}]) and listeners[0].poll(100))
        assert not listeners[1].poll(300) and not listeners[2].poll(0)
        assert client.status(["intruder"]) == {}


@pytest.mark.parametrize("key", ["~" * 40, "#" * 40, "short"])
def test_a_damaged_key_is_refused_by_name(tmp_path, key):
    _, secret = access.make_keys(tmp_path, "feed")
    (damaged := tmp_path / "server.key").write_text(f'curve\n    public-key = "{key}"\n')
    with pytest.raises(eossim.InputError, match=r"server\.key holds a damaged key"):
        eossim.Keys.from_files(secret, [damaged])
