"""Calls by address: to FFTW's plans, to a user's cost, and from a parallel kernel to its share of the work.

An address is a plain integer argument, so a kernel that uses one stays in the disk cache.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .pointers import intrinsic


@intrinsic
def call_on(_: Any, function: Any, handle: Any, first: Any, second: Any) -> Any:
    """Call the C function `void f(intptr_t handle, void *first, void *second)` on two `Entries`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values[1:]])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])

    return types.void(types.intp, types.intp, first, second), lower


@intrinsic
def own_address(_: Any) -> Any:
    """The address of the kernel that calls this, as compiled for its present argument types."""
    return types.intp(), lambda _, builder, __, ___: builder.ptrtoint(builder.function, cgutils.intp_t)


@intrinsic
def call_part(_: Any, address: Any, part: Any, arguments: Any) -> Any:
    """Call a kernel `f(part, *arguments)` that gave its `own_address` for the same arguments, and returns an integer.

    Called by name, it would be copied into the `prange` and compiled three more times.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kinds, convention = (types.intp, *arguments), context.call_conv
        function = builder.inttoptr(values[0], convention.get_function_type(types.intp, kinds).as_pointer())
        convention.call_function(
            builder, function, types.intp, kinds, [values[1], *cgutils.unpack_tuple(builder, values[2])]
        )

    return types.void(types.intp, types.intp, arguments), lower
