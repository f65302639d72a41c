"""Let one job's scratch memory serve the next."""

import ctypes
import sys
from functools import cache

_BLOCK = 16 << 20  # bytes; glibc learns from blocks of under 32 MiB


@cache
def keep_freed_memory() -> None:
    """Have glibc keep a little freed memory, rather than hand it back to the system at once.

    It keeps twice the largest block that was ever freed (see ``man mallopt``). A job frees many
    small arrays together, so the next would spend up to 40% of its time on page faults. Freeing
    one larger block, untouched, costs nothing and leaves any limit that the user has set in force.
    """
    if sys.platform == "linux":
        library = ctypes.CDLL(None)
        library.malloc.restype = ctypes.c_void_p
        library.free(ctypes.c_void_p(library.malloc(ctypes.c_size_t(_BLOCK))))
