"""Keeps the API's resident memory near what it is using."""

import ctypes
import platform

_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8


def return_freed_memory() -> None:
    """Left alone, glibc keeps freed blocks of up to 32 MB in a heap per thread, so each thread that once read a wide
    fit's summary would hold that much for good."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, 2**20)
