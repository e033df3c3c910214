"""Giving freed memory back to the system."""

import ctypes


def release_free_memory() -> None:
    """glibc keeps small freed blocks for reuse, but large arrays cannot use them."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
