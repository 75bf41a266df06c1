"""Calls by address: to FFTW's plans, to a user's cost, and between kernels.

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


def _call(context: Any, builder: Any, address: Any, kinds: Any, values: Any) -> None:
    convention = context.call_conv
    function = builder.inttoptr(address, convention.get_function_type(types.intp, kinds).as_pointer())
    convention.call_function(builder, function, types.intp, kinds, values)


@intrinsic
def call_part(_: Any, address: Any, part: Any, arguments: Any) -> Any:
    """Call a kernel `f(part, *arguments)` that gave its address for the same types of arguments. See `hand_out`.

    Called by name, it would be copied into its caller and compiled again.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        given = [values[1], *cgutils.unpack_tuple(builder, values[2])]
        _call(context, builder, values[0], (types.intp, *arguments), given)

    return types.void(types.intp, types.intp, arguments), lower


_BOUND = ir.FunctionType(ir.VoidType(), [cgutils.intp_t, cgutils.intp_t])


def _bind(builder: Any) -> list[Any]:
    """The kernel in hand with all its arguments but the first, as two integers for `call_bound`."""
    kernel = builder.function
    result, error, _, *rest = kernel.args  # Numba's own two come first.
    kept = cgutils.alloca_once_value(builder, cgutils.make_anonymous_struct(builder, rest))
    bound = ir.Function(builder.module, _BOUND, builder.module.get_unique_name("bound"))
    bound.linkage, inner = "internal", ir.IRBuilder(bound.append_basic_block())
    given = cgutils.unpack_tuple(inner, inner.load(inner.inttoptr(bound.args[0], kept.type)), len(rest))
    outputs = [inner.alloca(pointer.type.pointee) for pointer in (result, error)]
    inner.call(kernel, [*outputs, bound.args[1], *given], attrs=("noinline",))
    inner.ret_void()
    return [builder.ptrtoint(pointer, cgutils.intp_t) for pointer in (bound, kept)]


@intrinsic
def hand_out(_: Any, part: Any, parts: Any) -> Any:
    """What a kernel `f(part, parts, ...)` returns unless ``0 <= part < parts``: its own address, for `call_part`.

    A negative `part` is minus the address of `team.each`, which first runs all the parts on the threads.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.if_then(builder.icmp_signed("<", values[0], values[0].type(0))):
            _call(context, builder, builder.neg(values[0]), (types.intp,) * 3, [values[1], *_bind(builder)])
        return builder.ptrtoint(builder.function, cgutils.intp_t)

    return types.intp(types.intp, types.intp), lower


@intrinsic
def own_address(_: Any) -> Any:
    """The address of the kernel that calls this, as compiled for its present argument types."""
    return types.intp(), lambda _, builder, __, ___: builder.ptrtoint(builder.function, cgutils.intp_t)


@intrinsic
def call_bound(_: Any, function: Any, kept: Any, part: Any) -> Any:
    """Run one part of the kernel that has called `hand_out`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.call(builder.inttoptr(values[0], _BOUND.as_pointer()), values[1:])

    return types.void(types.intp, types.intp, types.intp), lower
