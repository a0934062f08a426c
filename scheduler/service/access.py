"""Who may reach the scheduler: loopback by default, and CURVE keys anywhere else."""

import ipaddress
import os
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zmq
import zmq.auth
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils import z85

from scheduler.errors import InputError
from scheduler.service.endpoints import check_port

_KEY_BYTES = 32


@dataclass(frozen=True)
class Keys:
    """One side's key pair, and the public keys of the other side: allowed clients, or the one server."""

    public: bytes
    secret: bytes
    peers: tuple[bytes, ...]

    @staticmethod
    def from_files(secret_file: Path, peer_files: Sequence[Path]) -> "Keys":
        """A folder among `peer_files` stands for the `.key` files in it."""
        public, secret = _read_key(secret_file)
        if secret is None:
            raise InputError(f"{secret_file} holds only a public key; give the .key_secret file")
        files = [file for path in peer_files for file in (sorted(path.glob("*.key")) if path.is_dir() else [path])]
        if not files:
            raise InputError(
                "a key needs the other side's public keys: --allow for a server, --server-key for a client"
            )
        return Keys(public=public, secret=secret, peers=tuple(_read_key(file)[0] for file in files))

    def callback(self, domain: str, key: bytes) -> bool:
        """Called by the authenticator for each client."""
        return key in self.peers


def make_keys(folder: Path, name: str) -> tuple[Path, Path]:
    """Write `name.key` to hand out and `name.key_secret` to keep."""
    public = folder / f"{name}.key"
    secret = folder / f"{name}.key_secret"
    if public.exists() or secret.exists():
        raise InputError(f"{public} or its secret already exists; choose another name, or remove both")
    folder.mkdir(parents=True, exist_ok=True)
    os.close(os.open(secret, os.O_CREAT | os.O_EXCL, 0o600))  # private before the key is in it
    zmq.auth.create_certificates(folder, name)
    return public, secret


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach an endpoint."""
    scheme, _, address = endpoint.partition("://")
    if scheme != "tcp":
        return scheme == "ipc"
    host = address.rpartition(":")[0].strip("[]")
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def refuse_exposure(endpoint: str, keys: Keys | None, insecure: bool) -> None:
    """Raise InputError for an endpoint that is malformed, or open to other machines unasked."""
    if not endpoint.startswith(("tcp://", "ipc://")):
        raise InputError(f"{endpoint!r} is not an endpoint such as tcp://127.0.0.1:5555")
    check_port(endpoint)
    if not (is_local(endpoint) or keys or insecure):
        raise InputError(
            f"{endpoint} can be reached from other machines; give --key and --allow (see `eossim keys`),"
            " or --insecure to let anyone in"
        )


def guard(context: zmq.Context[Any], sockets: Sequence[zmq.Socket[Any]], keys: Keys) -> ThreadAuthenticator:
    """Without an authenticator, CURVE would admit anyone who knows the server's public key."""
    authenticator = ThreadAuthenticator(context)
    authenticator.start()
    authenticator.configure_curve_callback(credentials_provider=keys)
    for socket in sockets:
        socket.curve_secretkey = keys.secret
        socket.curve_publickey = keys.public
        socket.curve_server = True
    return authenticator


def present(socket: zmq.Socket[Any], keys: Keys) -> None:
    """Give a client's socket its keys."""
    socket.curve_secretkey = keys.secret
    socket.curve_publickey = keys.public
    socket.curve_serverkey = keys.peers[0]


def _is_key(text: bytes) -> bool:
    try:
        return len(z85.decode(text)) == _KEY_BYTES
    except (KeyError, ValueError, struct.error):
        return False


def _read_key(path: Path) -> tuple[bytes, bytes | None]:
    try:
        public, secret = zmq.auth.load_certificate(path)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is not a key file made by `eossim keys`: {error}") from None
    if not (_is_key(public) and _is_key(secret or public)):
        raise InputError(f"{path} holds a damaged key")
    return public, secret
