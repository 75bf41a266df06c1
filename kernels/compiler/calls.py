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
        _call(context, builder, arguments, *values)

    return types.void(types.intp, types.intp, arguments), lower


def _call(context: Any, builder: Any, arguments: Any, address: Any, part: Any, values: Any) -> None:
    kinds, convention = (types.intp, *arguments), context.call_conv
    function = builder.inttoptr(address, convention.get_function_type(types.intp, kinds).as_pointer())
    convention.call_function(builder, function, types.intp, kinds, [part, *cgutils.unpack_tuple(builder, values)])


_BOUND = ir.FunctionType(ir.VoidType(), [cgutils.intp_t, cgutils.intp_t])


@intrinsic
def bind(_: Any, address: Any, arguments: Any) -> Any:
    """`call_part`'s address and arguments as two integers for `call_bound`, since `prange` takes no nested tuples.

    They hold until the kernel returns.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kept = cgutils.alloca_once_value(builder, cgutils.make_anonymous_struct(builder, values))
        function = ir.Function(builder.module, _BOUND, builder.module.get_unique_name("bound"))
        function.linkage, inner = "internal", ir.IRBuilder(function.append_basic_block())
        target, given = cgutils.unpack_tuple(inner, inner.load(inner.inttoptr(function.args[0], kept.type)), 2)
        _call(context, inner, arguments, target, function.args[1], given)
        inner.ret_void()
        integers = [builder.ptrtoint(pointer, cgutils.intp_t) for pointer in (function, kept)]
        return context.make_tuple(builder, signature.return_type, integers)

    return types.UniTuple(types.intp, 2)(types.intp, arguments), lower


@intrinsic
def call_bound(_: Any, function: Any, kept: Any, part: Any) -> Any:
    """Call what `bind` gave, for one part."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.call(builder.inttoptr(values[0], _BOUND.as_pointer()), values[1:])

    return types.void(types.intp, types.intp, types.intp), lower
