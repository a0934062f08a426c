"""The decorator for numba kernels, with a disk cache that cannot go stale.

numba checks only a kernel's own file, and so misses a change in a callee. Here the cache folder is named after the
kernel's file and everything in `scheduler` that the file imports.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from scheduler.numba_internals import LinkOnlyCompiler, cache_in

F = TypeVar("F", bound=Callable[..., Any])

_ROOT = Path(__file__).resolve().parent.parent
# Kernels allocate nothing, so they need no reference counting, which would make tuples of arrays costly to pass.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile and cache a function that Python calls."""
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    if (root := cache_root()) is not None:
        cache_in(root / _fingerprint(function.__module__), dispatcher)
    return cast(F, dispatcher)


def subkernel(function: F) -> F:
    """A function that kernels call. It is compiled as part of them, and is still plain Python to other callers."""
    return cast(F, register_jitable(pipeline_class=LinkOnlyCompiler, **_OPTIONS)(function))


def inline_kernel(function: F) -> F:
    """A small `subkernel` on a hot path, which is always copied into its callers."""
    return cast(F, register_jitable(forceinline=True, pipeline_class=LinkOnlyCompiler, **_OPTIONS)(function))


@cache
def cache_root() -> Path | None:
    """The first writable folder that is this user's own, or None if kernels must be compiled in every process."""
    user = os.getuid() if hasattr(os, "getuid") else None
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 - never raises
    chosen = os.environ.get("EOSSIM_CACHE_DIR") or numba.config.CACHE_DIR
    candidates = (chosen, Path(home_cache, "eossim"), Path(tempfile.gettempdir(), f"eossim-{user}"))
    for folder in filter(None, candidates):
        path = Path(folder)
        try:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code, so a folder that someone else made for us is not trusted.
            if os.access(path, os.W_OK) and (folder == chosen or user in (None, path.stat().st_uid)):
                return path
        except OSError:
            continue
    return None


@cache
def _fingerprint(module: str) -> str:
    source = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    text = source.read_text(encoding="utf-8") if source.is_file() else ""
    imported = re.findall(r"^from (scheduler[\w.]*) import", text, re.MULTILINE)
    parts = [numba.__version__, text, *map(_fingerprint, imported)]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]
