"""Pointers into arrays, so that a kernel can name a slice or a row and count from its start.

A NumPy view would serve too, but it is seven numbers where a pointer is one, and compiles that much more slowly. Like
an array, `Entries` can be indexed and has a `dtype`. Nothing checks its bounds, and a negative index looks backwards.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types

intrinsic: Any = extending.intrinsic
Entries = Any  # For annotations: these values exist only in compiled code.


def entry_pointer(context: Any, builder: Any, kind: Any, entries: Any, at: Any, pointee: Any = None) -> Any:
    """Emit a pointer to an entry of an array or of `Entries`, by its flat offset."""
    start = entries if isinstance(kind, types.CPointer) else context.make_array(kind)(context, builder, entries).data
    pointer = builder.gep(start, [at])
    return pointer if pointee is None else builder.bitcast(pointer, pointee.as_pointer())


@intrinsic
def row_of(_: Any, array: Any, index: Any) -> Any:
    """The entries of `array[index]`, flat."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = context.make_array(array)(context, builder, values[0])
        offset = values[1]
        for axis in range(1, array.ndim):
            offset = builder.mul(offset, builder.extract_value(whole.shape, axis))
        return builder.gep(whole.data, [offset])

    return types.CPointer(array.dtype)(array, types.intp), lower


@intrinsic
def skip(_: Any, entries: Any, count: Any) -> Any:
    """The entries that follow the first `count`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return entry_pointer(context, builder, entries, *values)

    return types.CPointer(entries.dtype)(entries, types.intp), lower


@intrinsic
def copy_pair(_: Any, source: Any, at: Any, target: Any, to: Any) -> Any:
    """Copy two neighbouring entries in one move."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pair = ir.VectorType(context.get_value_type(source.dtype), 2)
        given, wanted = (entry_pointer(context, builder, source, values[at], values[at + 1], pair) for at in (0, 2))
        builder.store(builder.load(given, align=1), wanted, align=1)

    return types.void(source, types.intp, source, types.intp), lower


@intrinsic
def entries_at(_: Any, address: Any, like: Any) -> Any:
    """The entries at an integer address, of a NumPy type or of the same type as other `Entries`."""
    kind = types.CPointer(like.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(kind))

    return kind(types.uintp, like), lower
