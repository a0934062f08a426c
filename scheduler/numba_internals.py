"""Every use of numba's private parts. tests/test_kernel_cache.py fails clearly if a release of numba changes them."""

import hashlib
import pickle
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

__all__ = ["cache_in", "leading_zeros", "trailing_zeros"]

_DIGEST_BYTES = hashlib.sha256().digest_size


def cache_in(folder: Path, dispatcher: Any) -> None:
    """Have a kernel keep its compiled code in a folder."""
    dispatcher._cache = _KernelCache(folder, dispatcher.py_func.__qualname__)


class _KernelCache(NullCache):  # type: ignore[misc]
    """One file for each signature, written whole and with a checksum.

    numba's own cache has an index that two processes can corrupt, and it cannot recover from a damaged file.
    """

    def __init__(self, folder: Path, kernel_name: str) -> None:
        self._folder = folder
        self._kernel_name = kernel_name

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled code, or None if it is missing or damaged, and so must be compiled again."""
        context.refresh()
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
