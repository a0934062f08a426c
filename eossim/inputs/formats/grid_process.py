"""Reads cloud files, the binary ones in a process of their own.

The C libraries behind NetCDF and GRIB can abort or loop on a damaged file. Apart, that is an ordinary error.
"""

import os
import pickle
import re
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from importlib import import_module
from typing import IO

from eossim.inputs.faults import unheard
from eossim.inputs.formats import grid_places
from eossim.inputs.formats.grids import Cover, Request, cover_of
from eossim.inputs.formats.text import decode
from scheduler.errors import InputError

_NETCDF_MARKS = (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF\r\n\x1a\n")
_PACKED_MARKS = {b"PK\x03\x04": "a zip archive", b"\x1f\x8b": "compressed with gzip", b"BZh": "compressed with bzip2"}
_MODULES = {"NetCDF": "grid_netcdf", "GRIB": "grid_grib"}
# In UTF-8, 16 or 32, with or without a byte-order mark or a Markdown fence.
_JSON_START = re.compile(rb"[\s\0\xef\xbb\xbf\xfe\xff]{0,100}(?:[{\[]|```)")
_PATIENCE_S = 60.0
_PATIENCE_S_PER_MB = 5.0


class GridReader:
    """A block in which any number of files can be read, for the cost of starting one process."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> "GridReader":
        return self

    def __exit__(self, *error: object) -> None:
        self._stop()

    def read(self, data: bytes, request: Request) -> Cover:
        """The cloud cover in a file's bytes. Its kind is told by its content."""
        if _JSON_START.match(data):
            return cover_of(grid_places.read_field(decode(data, "it", None, unheard), request.options), request)
        answer = self._ask(_binary_kind(data), data, request)
        if isinstance(answer, str):
            raise InputError(answer)
        return answer

    def _ask(self, kind: str, data: bytes, request: Request) -> Cover | str:
        process = self._process = self._process or _started()
        assert process.stdin and process.stdout
        watchdog = threading.Timer(_PATIENCE_S + _PATIENCE_S_PER_MB * len(data) / 2**20, process.kill)
        watchdog.start()
        try:
            _send((kind, data, request), process.stdin)
            answer: Cover | str = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._stop()
            return f"it stopped the {kind} library, so it is probably damaged; download it again"
        finally:
            watchdog.cancel()
        return answer

    def _stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            with suppress(OSError, ValueError):
                self._process.communicate()
            self._process = None


def _binary_kind(data: bytes) -> str:
    if data.startswith(_NETCDF_MARKS):
        return "NetCDF"
    for mark, what in _PACKED_MARKS.items():
        if data.startswith(mark):
            raise InputError(f"it is {what}; unpack it first")
    if b"GRIB" in data[:1000]:
        return "GRIB"
    raise InputError("it is not NetCDF, GRIB or Open-Meteo's JSON" if data else "it is empty")


def _started() -> subprocess.Popen[bytes]:
    """It imports from where this process does, and not from the working folder."""
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )


def _send(value: object, pipe: IO[bytes]) -> None:
    pickle.dump(value, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def serve() -> None:
    """The other process's work: answer each request with a cover, or with what is wrong."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # the libraries print their own complaints
    warnings.simplefilter("ignore")
    with suppress(EOFError):
        while True:
            _send(_answer(*pickle.load(sys.stdin.buffer)), answers)


def _answer(kind: str, data: bytes, request: Request) -> Cover | str:
    try:
        module = import_module(f"eossim.inputs.formats.{_MODULES[kind]}")
    except (ImportError, RuntimeError):
        return f'reading {kind} needs the weather extra; in the clone, run: pip install ".[weather]"'
    try:
        with _no_files_opened() if kind == "NetCDF" else nullcontext():
            return cover_of(module.read_field(data, request.options), request)
    except InputError as error:
        return str(error)
    except Exception as error:  # the libraries raise every kind on a damaged file
        return f"it cannot be read as {kind}: {str(error)[:200]!r}"


@contextmanager
def _no_files_opened() -> Iterator[None]:
    """HDF5 lets a file keep its values in other files. With no descriptor to spare, the library cannot open them."""
    if sys.platform == "win32":
        yield
        return
    import resource

    import numpy.ma  # noqa: F401 - numpy would load it on first use

    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
