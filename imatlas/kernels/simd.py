"""Short float32 vectors for kernels, as portable LLVM vector types.

Numba does not vectorise interpolation or multi-output stencils by itself. Kernels use three lanes
for a point or displacement and eight for a run of voxels. Arithmetic operators work lane by lane
and broadcast plain numbers. Loads and stores are unchecked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic as _intrinsic
from numba.extending import models, overload, register_model

RUN = 8

intrinsic: Callable[[Callable[..., Any]], Any] = _intrinsic
_INT = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        self.llvm = ir.VectorType(ir.FloatType(), count)
        super().__init__(name=f"float32x{count}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.llvm)


def _widened(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    if isinstance(kind, Lanes):
        return value
    blank = ir.Constant(lanes.llvm, None)
    first = builder.insert_element(blank, context.cast(builder, value, kind, types.float32), _INT(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INT, lanes.count), None))


def _lanewise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        lanes = a if isinstance(a, Lanes) else b

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return emit(builder, *(_widened(context, builder, value, kind, lanes) for value, kind in pairs))

        return lanes(a, b), generate

    return apply


def _define_operator(symbol: Any, instruction: str) -> None:
    apply = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))

    @overload(symbol, jit_options={"forceinline": True})
    def choose(a, b):  # type: ignore[no-untyped-def]  # numba compares this signature with the lambda's
        return (lambda a, b: apply(a, b)) if isinstance(a, Lanes) or isinstance(b, Lanes) else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")

# Both give `b` where `a` is NaN, so a clamped index is always a valid one.
larger = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def pointer(typing: Any, array: Any) -> Any:
    """The first element of a kernel's argument. It does not keep a local array alive."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


def _loader(lanes: Lanes) -> Any:
    @intrinsic
    def load(typing: Any, data: Any, offset: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            address = builder.bitcast(builder.gep(values[0], [values[1]]), lanes.llvm.as_pointer())
            return builder.load(address, align=4)

        return lanes(data, types.intp), generate

    return load


load3 = _loader(Lanes(3))
load6 = _loader(Lanes(6))
load_run = _loader(Lanes(RUN))


@intrinsic
def store(typing: Any, data: Any, offset: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(builder.gep(values[0], [values[1]]), lanes.llvm.as_pointer())
        builder.store(values[2], address, align=4)

    return types.void(data, types.intp, lanes), generate


@intrinsic
def store_offsets(typing: Any, offsets: Any, at: Any, cells: Any, strides: Any) -> Any:
    """offsets[at + n] ← cells[n]·strides[at + n], for a run of whole numbers and pointers to int32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integers = ir.VectorType(_INT, RUN)
        target, source = (builder.bitcast(builder.gep(values[n], [values[1]]), integers.as_pointer()) for n in (0, 3))
        builder.store(builder.mul(builder.fptosi(values[2], integers), builder.load(source, align=4)), target, align=4)

    return types.void(offsets, types.intp, cells, strides), generate


@intrinsic
def prefetch(typing: Any, data: Any, offset: Any) -> Any:
    """Ask for an element to be brought into the cache. It may lie outside the array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(builder.gep(values[0], [values[1]]), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, _INT(0), _INT(3), _INT(1)])

    return types.void(data, types.intp), generate


@intrinsic
def vector(typing: Any, x: Any, y: Any, z: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = ir.Constant(Lanes(3).llvm, None)
        for index, value in enumerate(values):
            result = builder.insert_element(result, value, _INT(index))
        return result

    return Lanes(3)(types.float32, types.float32, types.float32), generate


@intrinsic
def zero_run(typing: Any) -> Any:
    return Lanes(RUN)(), lambda *_: ir.Constant(Lanes(RUN).llvm, None)


@intrinsic
def lane(typing: Any, lanes: Any, index: Any) -> Any:
    return types.float32(lanes, types.intp), lambda context, builder, signature, values: builder.extract_element(
        *values
    )


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = builder.extract_element(values[0], _INT(0))
        for index in range(1, lanes.count):
            result = builder.fadd(result, builder.extract_element(values[0], _INT(index)))
        return result

    return types.float32(lanes), generate


@intrinsic
def truncate(typing: Any, lanes: Any) -> Any:
    """The whole parts of a point's coordinates: three integers, then the same as a vector."""
    result = types.Tuple([types.intp, types.intp, types.intp, lanes])

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = builder.fptosi(values[0], ir.VectorType(_INT, 3))
        size = context.get_value_type(types.intp)
        indices = [builder.zext(builder.extract_element(whole, _INT(axis)), size) for axis in range(3)]
        return context.make_tuple(builder, result, [*indices, builder.sitofp(whole, lanes.llvm)])

    return result(lanes), generate


@intrinsic
def whole(typing: Any, lanes: Any) -> Any:
    """Rounded towards zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sitofp(builder.fptosi(values[0], ir.VectorType(_INT, lanes.count)), lanes.llvm)

    return lanes(lanes), generate


@intrinsic
def counting_run(typing: Any) -> Any:
    """0, 1, 2, ..."""
    return Lanes(RUN)(), lambda *_: ir.Constant(Lanes(RUN).llvm, [float(n) for n in range(RUN)])


def _picked(builder: Any, first: Any, second: Any, order: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(order)), list(order)))


@intrinsic
def halves(typing: Any, six: Any) -> Any:
    """The first three lanes, and the next three."""
    result = types.UniTuple(Lanes(3), 2)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [_picked(builder, values[0], values[0], range(first, first + 3)) for first in (0, 3)]
        return context.make_tuple(builder, result, parts)

    return result(six), generate


@intrinsic
def gather_pairs(typing: Any, data: Any, base: Any, cells: Any, strides: Any) -> Any:
    """The run of `data[base + Σ cell * stride]`, and that of the elements after them.

    For each axis, `cells` has a run of whole numbers and `strides` an integer. The sum is of integers, below 2³².
    """
    result = types.UniTuple(Lanes(RUN), 2)
    axes = len(cells)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, base, cells, strides = values
        integers, pair = ir.VectorType(_INT, RUN), ir.DoubleType()
        offsets, start = ir.Constant(integers, None), builder.gep(data, [base])
        for axis in range(axes):
            cell = builder.fptosi(builder.extract_value(cells, axis), integers)
            stride = builder.trunc(builder.extract_value(strides, axis), _INT)
            first = builder.insert_element(ir.Constant(integers, None), stride, _INT(0))
            offsets = builder.add(offsets, builder.mul(cell, _picked(builder, first, first, [0] * RUN)))
        loaded = []
        # This order lets x86 separate the pairs without crossing its 128-bit halves.
        for members in (0, 1, 4, 5), (2, 3, 6, 7):
            four = ir.Constant(ir.VectorType(pair, 4), None)
            for place, member in enumerate(members):
                offset = builder.zext(builder.extract_element(offsets, _INT(member)), base.type)
                address = builder.bitcast(builder.gep(start, [offset]), pair.as_pointer())
                four = builder.insert_element(four, builder.load(address, align=4), _INT(place))
            loaded.append(builder.bitcast(four, Lanes(RUN).llvm))
        parts = [
            _picked(builder, loaded[0], loaded[1], [n + odd for n in (0, 2, 8, 10, 4, 6, 12, 14)]) for odd in (0, 1)
        ]
        return context.make_tuple(builder, result, parts)

    return result(data, types.intp, cells, types.UniTuple(types.intp, axes)), generate
