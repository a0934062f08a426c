"""Every use of numba's private parts. tests/test_kernel_cache.py fails clearly if a release of numba changes them."""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

__all__ = ["LinkOnlyCompiler", "cache_in", "leading_zeros", "trailing_zeros"]

_DIGEST_BYTES = hashlib.sha256().digest_size


def cache_in(folder: Path, dispatcher: Any) -> None:
    """Have a kernel keep its compiled code in a folder."""
    name = dispatcher.py_func.__qualname__
    dispatcher._cache = _KernelCache(folder, name)
    load_or_compile = dispatcher.compile

    def in_turn(signature: Any) -> Any:
        with _turn(folder / f"{name}.lock"):
            return load_or_compile(signature)

    dispatcher.compile = in_turn


@contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Wait for any other process that is compiling the same kernel, and so find its work in the cache."""
    with ExitStack() as stack:
        stack.enter_context(global_compiler_lock)  # first, so that no thread waits for it with a file locked
        with suppress(OSError, ImportError):  # without a lock, the work is only done twice
            import fcntl

            path.parent.mkdir(exist_ok=True)
            fcntl.flock(stack.enter_context(path.open("a")), fcntl.LOCK_EX)
        yield


class _KernelCache(NullCache):  # type: ignore[misc]
    """One file for each signature, written whole and with a checksum.

    numba's own cache has an index that two processes can corrupt, and it cannot recover from a damaged file.
    """

    def __init__(self, folder: Path, kernel_name: str) -> None:
        self._folder = folder
        self._kernel_name = kernel_name

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled code, or None if it is missing or damaged, and so must be compiled again.

        numba would first refresh its context and so import scipy, which kernels that allocate nothing do not need.
        """
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum = stored[:_DIGEST_BYTES]
        body = stored[_DIGEST_BYTES:]
        if checksum != hashlib.sha256(body).digest():
            return None
        return CompileResult._rebuild(context, *pickle.loads(body))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep compiled code. A disk that is full or read-only costs only another compilation."""
        if compiled.library.has_dynamic_globals:  # it holds addresses that are valid in this process alone
            return
        body = dumps(compiled._reduce())
        path = self._path(signature, compiled.codegen)
        draft = path.with_suffix(f".{uuid.uuid4().hex}.part")
        with suppress(OSError):
            try:
                self._folder.mkdir(exist_ok=True)
                draft.write_bytes(hashlib.sha256(body).digest() + body)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        processor = codegen.magic_tuple()
        key = repr((sys.implementation.cache_tag, processor, [str(argument) for argument in signature]))
        return self._folder / f"{self._kernel_name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.kernel"


class LinkOnlyCompiler(Compiler):  # type: ignore[misc]
    """For a function that only kernels call.

    numba would optimise it and make machine code for it, and then do both again within every caller. Leaving that to
    the kernel at the top saves a third of the time to compile.
    """

    def compile_extra(self, function: Any) -> Any:
        """Compile into a library that is only ever linked into others."""
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)  # there is no machine code to set it in

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
