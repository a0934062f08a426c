import subprocess

import msgpack
import pytest
import zmq

import eossim
from benchmarks.lifetime import orders
from benchmarks.lifetime.machine import Machine
from tests.builders import EOSSIM, eventually, free_endpoint, scenario_file


class Service:
    """A real `eossim serve` process, which can be killed and started again on the same folder."""

    def __init__(self, folder):
        self.folder = folder
        self.endpoint = free_endpoint()
        self.process = None
        self.scenario = scenario_file(folder)
        self.context = zmq.Context()
        self.context.linger = 0

    def start(self, *arguments, keys=None, stderr=subprocess.DEVNULL):
        command = ["serve", self.scenario, "--bind", self.endpoint, "--state", self.folder / "state", *arguments]
        self.process = subprocess.Popen([*EOSSIM, *map(str, command)], stdout=subprocess.PIPE, stderr=stderr)
        assert b"Listening" in self.process.stdout.readline()
        with self.client(keys=keys) as client:
            eventually(lambda: client.health()["status"] != "compiling")
        return self

    def kill(self):
        self.process.kill()
        self.process.communicate()
        self.process = None

    def client(self, **options):
        return eossim.Client(self.endpoint, **{"timeout_s": 60} | options)

    def socket(self, kind=zmq.REQ, **options):
        socket = self.context.socket(kind)
        for name, value in {"rcvtimeo": 60_000, **options}.items():
            setattr(socket, name, value)
        socket.connect(self.endpoint)
        return socket

    def ask(self, message):
        with self.socket() as socket:
            socket.send(message if isinstance(message, bytes) else msgpack.packb(message))
            return msgpack.unpackb(socket.recv())

    def close(self):
        if self.process:
            self.kill()
        self.context.destroy()


@pytest.fixture
def machine(tmp_path):
    """Makes a scheduler in this process, on clocks that the test sets."""
    made = []

    def make(spec=None, **options):
        made.append(Machine(tmp_path / f"state{len(made)}", spec or orders.mission(), **options))
        return made[-1]

    yield make
    for one in made:
        one.halt()


@pytest.fixture
def fresh(tmp_path):
    service = Service(tmp_path)
    yield service
    service.close()


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    service = Service(tmp_path_factory.mktemp("service"))
    yield service.start()
    service.close()
