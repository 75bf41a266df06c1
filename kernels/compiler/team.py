"""The parallel kernel through which all others reach the threads.

A `prange` takes seconds to compile, for each set of argument types. This one sees only integers.
"""

from numba import prange

from .calls import call_bound, own_address
from .jit import parallel


@parallel
def each(parts: int, function: int, kept: int) -> int:
    """Run every part of a kernel that has called `hand_out`, and return the address for that call."""
    for part in prange(parts):
        call_bound(function, kept, part)
    return own_address()
