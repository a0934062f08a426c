"""The checks on an endpoint that ZeroMQ does not make."""

import re
import socket
from pathlib import Path
from typing import Any

import zmq

from scheduler.errors import InputError

ANNOUNCEMENT = "eossim scheduler listening on "  # how a simulation's own scheduler begins the line with its endpoint
LAST_PORT = 2**16 - 1
_EVENT_PORT_OFFSET = 100
_IDLE_BEFORE_PROBING_S = 60
_BETWEEN_PROBES_S = 10
_PROBES = 6


def check_port(endpoint: str) -> None:
    """Refuse a TCP port that ZeroMQ would wrap round, or read only the first digits of."""
    if not endpoint.startswith("tcp://"):
        return
    port = endpoint.rpartition(":")[2]
    if port != "*" and not (re.fullmatch(r"[0-9]{1,5}", port) and int(port) <= LAST_PORT):
        raise InputError(f"{endpoint!r} is not an endpoint: it must end in a port from 1 to {LAST_PORT}, such as :5555")


def check_path_is_free(endpoint: str) -> None:
    """ZeroMQ deletes whatever is at an `ipc://` path. Only a socket that nothing listens on may go."""
    if not endpoint.startswith("ipc://"):
        return
    path = Path(endpoint.removeprefix("ipc://"))
    try:
        if not (path.exists() or path.is_symlink()):
            return
        if not path.is_socket():
            raise InputError(f"cannot listen on {endpoint}: {path} exists and is not a socket; choose another path")
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1.0)
            probe.connect(str(path))
    except ConnectionRefusedError:
        return
    except OSError as error:
        raise InputError(f"cannot listen on {endpoint}: {error.strerror or error}") from None
    raise InputError(f"cannot listen on {endpoint}: another process is listening there; stop it, or use another path")


def beside(endpoint: str) -> list[str]:
    """Where to publish when the user has not said, in order of choice."""
    if endpoint.startswith("ipc://"):
        return [f"{endpoint}-events"]
    host, _, port = endpoint.rpartition(":")
    nearby = int(port) + _EVENT_PORT_OFFSET
    return [f"{host}:{nearby}", f"{host}:*"] if nearby <= LAST_PORT else [f"{host}:*"]


def keep_alive(zmq_socket: zmq.Socket[Any]) -> None:
    """Have the system drop a peer that has vanished. ZeroMQ's own heartbeats would also drop a slow subscriber."""
    zmq_socket.tcp_keepalive = 1
    zmq_socket.tcp_keepalive_idle = _IDLE_BEFORE_PROBING_S
    zmq_socket.tcp_keepalive_intvl = _BETWEEN_PROBES_S
    zmq_socket.tcp_keepalive_cnt = _PROBES
