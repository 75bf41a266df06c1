"""A SIMD value for Numba: two registers of floats that are computed on together.

LLVM does not vectorise a loop over a dozen arrays that may overlap, nor one with a Newton iteration inside. With
`Lanes` the vector instructions are explicit, and a formula still reads as if it were written for one cell. A plain
number beside a `Lanes` takes its precision, so float32 kernels stay float32.

Arrays and `Entries` are addressed by flat offset. `count` is the number of entries left in the run: lanes beyond it
are neither read nor written.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

from .pointers import entry_pointer, intrinsic

_FEATURES = config.CPU_FEATURES  # type: ignore[attr-defined]
_AVX512 = "+avx512bw" in (get_host_cpu_features() if _FEATURES is None else _FEATURES)
MOST_BYTES = 128
BYTES = MOST_BYTES if _AVX512 else 64  # Two registers hide a division's latency. More would spill.
_FLAGS = ("contract", "nsz")
_INT = ir.IntType(32)

Lanes = Any  # For annotations: these values exist only in compiled code.


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * BYTES // dtype.bitwidth
        self.ir = ir.VectorType(ir.DoubleType() if dtype.bitwidth == 64 else ir.FloatType(), self.count)
        self.suffix = f"v{self.count}f{dtype.bitwidth}"
        super().__init__(f"Lanes({dtype})")


class MaskType(types.Type):
    def __init__(self, count: int) -> None:
        self.count, self.ir = count, ir.VectorType(ir.IntType(1), count)
        super().__init__(f"Mask({count})")


@register_model(LanesType)
@register_model(MaskType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.ir)


def _shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    order = list(order)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(order)), order))


def _repeat(builder: Any, value: Any, count: int) -> Any:
    one = builder.insert_element(ir.Constant(ir.VectorType(value.type, count), ir.Undefined), value, _INT(0))
    return _shuffle(builder, one, one, [0] * count)


def _widen(context: Any, builder: Any, kind: Any, kinds: Any, values: Any) -> list[Any]:
    return [
        value if given == kind else _repeat(builder, context.cast(builder, value, given, kind.dtype), kind.count)
        for given, value in zip(kinds, values, strict=True)
    ]


def _common(*kinds: Any) -> Any:
    found = {kind for kind in kinds if not isinstance(kind, types.Number)}
    kind = found.pop() if len(found) == 1 else None
    return kind if isinstance(kind, LanesType) else None


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _binary(operation: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    def typer(left: Any, right: Any) -> Any:
        kind = _common(left, right)
        return MaskType(kind.count) if kind and compares else kind

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_widen(context, builder, _common(*signature.args), signature.args, values))

    type_callable(operation)(lambda context: typer)
    for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(operation, *pair)(lower)


def _unary(operation: Any, kind: Any, emit: Callable[..., Any]) -> None:
    type_callable(operation)(lambda context: lambda value: value if isinstance(value, kind) else None)
    lower_builtin(operation, kind)(lambda context, builder, signature, values: emit(builder, signature, *values))


def _logical(operation: Any, name: str) -> None:
    type_callable(operation)(lambda context: lambda a, b: a if isinstance(a, MaskType) and a == b else None)
    lower_builtin(operation, MaskType, MaskType)(lambda context, builder, _, values: getattr(builder, name)(*values))


def maximum(left: Lanes, right: Lanes) -> Lanes:
    """The larger value in each lane; `right` where either is NaN."""
    raise TypeError("only for compiled code")


def minimum(left: Lanes, right: Lanes) -> Lanes:
    """The smaller value in each lane; `right` where either is NaN."""
    raise TypeError("only for compiled code")


for _name, _emit in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _binary(getattr(operator, _prefix + _name), lambda b, x, y, emit=_emit: getattr(b, emit)(x, y, flags=_FLAGS))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _binary(getattr(operator, _name), lambda b, x, y, sign=_sign: b.fcmp_ordered(sign, x, y), compares=True)
_binary(maximum, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_binary(minimum, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
_unary(operator.neg, LanesType, lambda b, _, x: b.fneg(x))
_unary(abs, LanesType, lambda b, signature, x: _call(b, f"llvm.fabs.{signature.return_type.suffix}", x.type, x))
_unary(operator.invert, MaskType, lambda b, _, x: b.xor(x, ir.Constant(x.type, [1] * x.type.count)))
_logical(operator.and_, "and_")
_logical(operator.or_, "or_")


def _bits(builder: Any, mask: Any) -> Any:
    return builder.bitcast(mask, ir.IntType(mask.type.count))


def _live(builder: Any, lanes: int, count: Any) -> Any:
    count = builder.select(builder.icmp_signed("<", count, count.type(lanes)), count, count.type(lanes))
    if not _AVX512:  # Without mask registers, a comparison is far cheaper than spreading bits over the lanes.
        index = ir.IntType(8 * BYTES // lanes)
        limit = _repeat(builder, builder.trunc(count, index), lanes)
        return builder.icmp_signed("<", ir.Constant(limit.type, list(range(lanes))), limit)
    bits = builder.sub(builder.shl(count.type(1), count), count.type(1))
    return builder.bitcast(builder.trunc(bits, ir.IntType(lanes)), ir.VectorType(ir.IntType(1), lanes))


def _masked(builder: Any, lanes: int, count: Any, whole: Any, part: Any) -> Any:
    """Emit a masked memory access. Masks are free with AVX-512; elsewhere full runs branch around them."""
    if _AVX512:
        return part(_live(builder, lanes, count))
    results = []
    with builder.if_else(builder.icmp_signed(">=", count, count.type(lanes)), likely=True) as branches:
        for branch, emit in zip(branches, (whole, lambda: part(_live(builder, lanes, count))), strict=True):
            with branch:
                results.append((emit(), builder.block))
    if results[1][0].type == ir.VoidType():
        return None
    merged = builder.phi(results[1][0].type)
    for result in results:
        merged.add_incoming(*result)
    return merged


def _load(context: Any, builder: Any, kind: Any, values: Any, vector: Any, suffix: str) -> Any:
    pointer = entry_pointer(context, builder, kind, values[0], values[1], vector)
    name, zeros = f"llvm.masked.load.{suffix}.p0", ir.Constant(vector, None)
    return _masked(
        builder,
        vector.count,
        values[2],
        lambda: builder.load(pointer, align=1),
        lambda mask: _call(builder, name, vector, pointer, _INT(1), mask, zeros),
    )


@intrinsic
def width(_: Any, array: Any) -> Any:
    """The number of lanes at an array's precision."""
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, LanesType(array.dtype).count)


@intrinsic
def load(_: Any, array: Any, at: Any, count: Any) -> Any:
    """Consecutive entries from flat offset `at`; lanes beyond `count` are 0."""
    kind = LanesType(array.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _load(context, builder, array, values, kind.ir, kind.suffix)

    return kind(array, types.intp, types.intp), lower


@intrinsic
def gather(_: Any, array: Any, indices: Any) -> Any:
    """The entries at as many `indices` as there are lanes, all of which must be in bounds.

    They are loaded one by one, which on many processors is faster than the instruction for it.
    """
    kind = LanesType(array.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = ir.Constant(kind.ir, ir.Undefined)
        for lane in range(kind.count):
            index = builder.load(entry_pointer(context, builder, indices, values[1], _INT(lane)))
            entry = builder.load(entry_pointer(context, builder, array, values[0], index))
            lanes = builder.insert_element(lanes, entry, _INT(lane))
        return lanes

    return kind(array, indices), lower


@intrinsic
def interpolate(_: Any, table: Any, places: Any) -> Any:
    """Linearly between a table's entries. The places must be 0 or more, and before its last entry."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        indices = builder.fptosi(values[1], ir.VectorType(_INT, places.count))
        low = high = ir.Constant(places.ir, ir.Undefined)
        for lane in map(_INT, range(places.count)):
            entry = entry_pointer(context, builder, table, values[0], builder.extract_element(indices, lane))
            low = builder.insert_element(low, builder.load(entry), lane)
            high = builder.insert_element(high, builder.load(builder.gep(entry, [_INT(1)])), lane)
        shares = builder.fsub(values[1], builder.sitofp(indices, places.ir))
        return builder.fadd(low, builder.fmul(shares, builder.fsub(high, low)))

    return places(table, places), lower


def _flags(context: Any, builder: Any, kind: Any, values: Any, count: int) -> tuple[Any, Any]:
    """Consecutive bytes, and as many of the bits that are asked for."""
    loaded = _load(context, builder, kind, values, ir.VectorType(ir.IntType(8), count), f"v{count}i8")
    return loaded, _repeat(builder, builder.trunc(values[3], ir.IntType(8)), count)


@intrinsic
def flagged(_: Any, like: Any, flags: Any, at: Any, count: Any, bit: Any) -> Any:
    """Where consecutive bytes of `flags` have `bit` set, for as many lanes as `like` has."""
    size, lanes = like.dtype.bitwidth // 8, range(like.count)
    word = ir.IntType(8 * size)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        loaded, bits = _flags(context, builder, flags, values[1:], like.count)
        if not _AVX512:  # Widening a mask takes thrice as long as testing, in each lane, the word that has its byte.
            words = builder.bitcast(loaded, ir.VectorType(word, like.count // size))
            loaded = _shuffle(builder, words, words, (lane // size for lane in lanes))
            shifts = ir.Constant(loaded.type, [8 * (lane % size) for lane in lanes])
            bits = builder.shl(builder.zext(bits, loaded.type), shifts)
        return builder.icmp_unsigned("!=", builder.and_(loaded, bits), ir.Constant(loaded.type, None))

    return MaskType(like.count)(like, flags, types.intp, types.intp, types.intp), lower


@intrinsic
def all_flagged(_: Any, like: Any, flags: Any, at: Any, count: Any, bits: Any) -> Any:
    """Whether all those bytes have all these `bits` set."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = ir.IntType(8 * like.count)
        loaded, wanted = (
            builder.bitcast(each, whole) for each in _flags(context, builder, flags, values[1:], like.count)
        )
        return builder.icmp_unsigned("==", builder.and_(loaded, wanted), wanted)

    return types.boolean(like, flags, types.intp, types.intp, types.intp), lower


def _store(context: Any, builder: Any, kind: Any, values: Any, lanes: Any, suffix: str) -> None:
    pointer, name = entry_pointer(context, builder, kind, values[0], values[1], lanes.type), "llvm.masked.store"
    _masked(
        builder,
        lanes.type.count,
        values[2],
        lambda: builder.store(lanes, pointer, align=1),
        lambda mask: _call(builder, f"{name}.{suffix}.p0", ir.VoidType(), lanes, pointer, _INT(1), mask),
    )


@intrinsic
def store(_: Any, array: Any, at: Any, count: Any, value: Any) -> Any:
    """Write up to `count` lanes at flat offset `at`."""
    kind = LanesType(array.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        (lanes,) = _widen(context, builder, kind, [value], values[3:])
        _store(context, builder, array, values, lanes, kind.suffix)

    return types.void(array, types.intp, types.intp, value), lower


@intrinsic
def load_single(_: Any, array: Any, at: Any, count: Any) -> Any:
    """`load` from float32 entries, as lanes of float64."""
    kind = LanesType(types.float64)
    narrow = ir.VectorType(ir.FloatType(), kind.count)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fpext(_load(context, builder, array, values, narrow, f"v{kind.count}f32"), kind.ir)

    return kind(array, types.intp, types.intp), lower


@intrinsic
def store_single(_: Any, array: Any, at: Any, count: Any, value: Any) -> Any:
    """`store` lanes of float64 in float32 entries."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        narrow = builder.fptrunc(values[3], ir.VectorType(ir.FloatType(), value.count))
        _store(context, builder, array, values, narrow, f"v{value.count}f32")

    return types.void(array, types.intp, types.intp, value), lower


@intrinsic
def add_halves(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Add both halves of a `Lanes` to the entries at flat offset `at`."""
    half = ir.VectorType(value.ir.element, value.count // 2)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer, lanes = entry_pointer(context, builder, array, values[0], values[1], half), values[2]
        low, high = (_shuffle(builder, lanes, lanes, range(first, first + half.count)) for first in (0, half.count))
        builder.store(builder.fadd(builder.load(pointer, align=1), builder.fadd(low, high)), pointer, align=1)

    return types.void(array, types.intp, value), lower


def _reduction(emit: Callable[..., Any], doc: str) -> Any:
    def typer(_: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            lanes = values[0]
            while (half := lanes.type.count // 2) > 0:
                lanes = emit(builder, *(_shuffle(builder, lanes, lanes, range(at, at + half)) for at in (0, half)))
            return builder.extract_element(lanes, _INT(0))

        return value.dtype(value), lower

    typer.__doc__ = doc
    return intrinsic(typer)


total = _reduction(lambda b, x, y: b.fadd(x, y), "The sum of the lanes.")
largest = _reduction(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y), "The largest of the lanes.")


@intrinsic
def live(_: Any, like: Any, count: Any) -> Any:
    """The first `count` of as many lanes as `like` has."""
    return MaskType(like.count)(like, types.intp), lambda _, builder, __, values: _live(builder, like.count, values[1])


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Ask for one `Lanes` of entries to be brought into the cache. Any offset is safe."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = entry_pointer(context, builder, array, values[0], values[1], ir.IntType(8))
        for line in range(0, BYTES, 64):
            target = builder.gep(pointer, [_INT(line)])
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), target, _INT(0), _INT(2), _INT(1))

    return types.void(array, types.intp), lower


@intrinsic
def full(_: Any, like: Any, value: Any) -> Any:
    """One number in every lane, at the precision of `like` (an array or a `Lanes`)."""
    kind = LanesType(like.dtype)
    return kind(like, value), lambda context, builder, _, values: _widen(context, builder, kind, [value], values[1:])[0]


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Choose lane by lane."""
    kind = _common(yes, no)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *_widen(context, builder, kind, [yes, no], values[1:]))

    return kind(mask, yes, no), lower


@intrinsic
def anywhere(_: Any, mask: Any, count: Any) -> Any:
    """Whether any of the first `count` lanes is set."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = _bits(builder, builder.and_(values[0], _live(builder, mask.count, values[1])))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask, types.intp), lower


def _rearrangement(order: Callable[[int, int], int], doc: str) -> Any:
    def typer(_: Any, first: Any, second: Any) -> Any:
        chosen = [order(lane, first.count) for lane in range(first.count)]
        return first(first, second), lambda context, builder, _, pair: _shuffle(builder, pair[0], pair[1], chosen)

    typer.__doc__ = doc
    return intrinsic(typer)


evens = _rearrangement(lambda i, n: 2 * i, "Entries 0, 2, 4, ... of two consecutive `Lanes`.")
odds = _rearrangement(lambda i, n: 2 * i + 1, "Entries 1, 3, 5, ... of them.")
weave_low = _rearrangement(lambda i, n: i % 2 * n + i // 2, "Undo the two above: the first `Lanes`.")
weave_high = _rearrangement(lambda i, n: i % 2 * n + (n + i) // 2, "Likewise, the second.")
pair_evens = _rearrangement(lambda i, n: i % 2 * n + (i & ~1), "(first[0], second[0], first[2], second[2], ...).")
pair_odds = _rearrangement(lambda i, n: i % 2 * n + (i | 1), "(first[1], second[1], first[3], second[3], ...).")
reverse_pairs = _rearrangement(lambda i, n: n - 2 - (i & ~1) + i % 2, "(..., first[2], first[3], first[0], first[1]).")
swap_pairs = _rearrangement(lambda i, n: n + i - 1 if i % 2 else i + 1, "(first[1], second[0], first[3], ...).")


@intrinsic
def split_exponent(_: Any, value: Any) -> Any:
    """Write positive normal numbers as `fraction * 2**exponent`, with the fraction between √½ and √2."""
    size = value.dtype.bitwidth
    digits, root_half = (52, 0x3FE6A09E667F3BCD) if size == 64 else (23, 0x3F3504F3)
    integers = ir.VectorType(ir.IntType(size), value.count)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits, shift = builder.bitcast(values[0], integers), ir.Constant(integers, [digits] * value.count)
        exponent = builder.ashr(builder.sub(bits, ir.Constant(integers, [root_half] * value.count)), shift)
        fraction = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), value.ir)
        return context.make_tuple(builder, signature.return_type, [fraction, builder.sitofp(exponent, value.ir)])

    return types.UniTuple(value, 2)(value), lower


@intrinsic
def two_to(_: Any, value: Any) -> Any:
    """2 to the power of whole numbers, which must give normal numbers."""
    size = value.dtype.bitwidth
    digits, bias = (52, 1023) if size == 64 else (23, 127)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Added to 2**digits, a whole number stands in the lowest bits.
        raised = builder.fadd(values[0], ir.Constant(value.ir, [float(2**digits + bias)] * value.count))
        bits = builder.bitcast(raised, ir.VectorType(ir.IntType(size), value.count))
        return builder.bitcast(builder.shl(bits, ir.Constant(bits.type, [digits] * value.count)), value.ir)

    return value(value), lower


def _function(name: str, doc: str) -> Any:
    def typer(_: Any, value: Any) -> Any:
        return value(value), lambda _, builder, __, given: _call(
            builder, f"llvm.{name}.{value.suffix}", value.ir, *given
        )

    typer.__doc__ = doc
    return intrinsic(typer)


square_root = _function("sqrt", "The square root of each lane.")
nearest = _function("rint", "The nearest whole numbers.")
