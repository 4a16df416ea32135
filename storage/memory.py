"""When freed memory goes back to the system. Only glibc needs telling."""

import ctypes
import sys

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3


def keep_freed_memory() -> None:
    """Every batch needs the arrays that the last one freed, and glibc would hand each back."""
    for setting, megabytes in {_MMAP_THRESHOLD: 32, _TRIM_THRESHOLD: 256, _TOP_PAD: 64}.items():
        _call("mallopt", setting, megabytes * 2**20)


def return_freed_memory() -> None:
    """The next stage works in other threads and in Arrow's pool, which cannot use what this one freed."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()
    _call("malloc_trim", 0)


def _call(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
