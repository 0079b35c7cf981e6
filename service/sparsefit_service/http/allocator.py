"""Keeps the API's resident memory near what it is using."""

import ctypes
import platform

_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8


def return_freed_memory() -> None:
    """Left alone, glibc keeps freed blocks of up to 32 MB in a heap per thread, so each thread that once read a wide
    fit's summary would hold that much for good."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, 2**20)


def reuse_freed_memory() -> None:
    """For a helper, which soon ends. Work in blocks would otherwise have the kernel clear new pages for each one."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 2**25)
        mallopt(_M_TRIM_THRESHOLD, 2**27)
