"""The types behind `lanes`: LLVM vectors of doubles or floats, with arithmetic and little else."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, lower_cast, models, register_model

LANES = 16  # doubles. LLVM splits them over several registers where those are narrower
NARROW_LANES = 8  # floats: one register of AVX2

_GROUP = 4
_Emit = Callable[..., Any]


class _Lanes(types.Type):
    """A plain number that meets lanes is repeated in all of them."""

    def __init__(self, name: str, number: Any, vector: Any) -> None:
        super().__init__(name)
        self.number, self.vector = number, vector

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Float) else None


_LANES = _Lanes("lanes", types.float64, ir.VectorType(ir.DoubleType(), LANES))
_NARROW = _Lanes("narrow_lanes", types.float32, ir.VectorType(ir.FloatType(), NARROW_LANES))


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


@lower_cast(types.Float, _Lanes)
def _repeat(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    number = context.cast(builder, value, source, target.number)
    return _vector(builder, [number] * target.vector.count)


def _vector(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, len(values)), ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, cgutils.int32_t(lane))
    return vector


def _count(value: Any) -> int:
    """Of its lanes: none for a plain number."""
    return value.type.count if isinstance(value.type, ir.VectorType) else 0


def _numbers(builder: Any, value: Any) -> list[Any]:
    lanes = [builder.extract_element(value, cgutils.int32_t(i)) for i in range(_count(value))]
    return lanes or [value]


def _filled(like: Any, number: float) -> Any:
    return ir.Constant(like.type, [number] * _count(like) or number)


def _define(function: Any, typer: Callable[..., Any], emit: _Emit, *accepted: Any) -> None:
    """Teach Numba a function: `typer` gives its signature or None, and `emit` its code."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return typer(*arguments) if len(arguments) == len(accepted) else None

    infer_global(function, types.Function(Template))
    lower_builtin(function, *accepted)(emit)


def _widest(*given: Any) -> Any:
    """The type in which these meet: the lanes, if there are any."""
    return next((kind for kind in given if isinstance(kind, _Lanes)), types.float64)


def _on_lanes(function: Any, count: int, emit: _Emit) -> None:
    def typer(*given: Any) -> Any:
        lanes = _widest(*given)
        mixed = all(kind == lanes or isinstance(kind, types.Float) for kind in given)
        return signature(lanes, *[lanes] * count) if mixed and isinstance(lanes, _Lanes) else None

    _define(function, typer, emit, *[_Lanes] * count)


def _arithmetic(instruction: str) -> _Emit:
    # Contraction fuses a product and a sum. It assumes nothing about NaN.
    return lambda _, builder, __, values: getattr(builder, instruction)(*values, flags=["contract"])


def _lane_by_lane(function: Any) -> _Emit:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        number = call.return_type.number
        scalar = context.get_function(function, signature(number, number))
        return _vector(builder, [scalar(builder, [x]) for x in _numbers(builder, values[0])])

    return emit


def _intrinsic(name: str) -> _Emit:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        kind, number = values[0].type, getattr(call.return_type, "number", call.return_type)
        lanes = f"v{kind.count}" if _count(values[0]) else ""
        full_name, form = f"llvm.{name}.{lanes}f{number.bitwidth}", ir.FunctionType(kind, [kind])
        return builder.call(cgutils.get_or_insert_function(builder.module, form, full_name), values)

    return emit


def _bounded(test: str) -> _Emit:
    """The first value, or the second where the comparison holds."""
    return lambda _, builder, __, values: builder.select(
        builder.fcmp_ordered(test, *values), values[1], values[0]
    )


for _instruction, _operators in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv, operator.itruediv),
}.items():
    for _operator in _operators:
        _on_lanes(_operator, 2, _arithmetic(_instruction))
for _function in (math.sin, math.cos):
    _on_lanes(_function, 1, _lane_by_lane(_function))
_on_lanes(abs, 1, _intrinsic("fabs"))
_on_lanes(math.sqrt, 1, _intrinsic("sqrt"))


def _shared(context: Any, builder: Any, call: Any, values: Any) -> Any:
    number = getattr(call.args[0], "number", call.args[0])
    return context.cast(builder, _numbers(builder, values[0])[0], number, types.float64)


def _sign(context: Any, builder: Any, _: Any, values: Any) -> Any:
    value, zero = values[0], _filled(values[0], 0.0)
    above, below = (builder.fcmp_ordered(test, value, zero) for test in "><")
    rest = builder.select(below, _filled(value, -1.0), value)
    return builder.select(above, _filled(value, 1.0), rest)


def _any_above(context: Any, builder: Any, _: Any, values: Any) -> Any:
    above = builder.fcmp_ordered(">", *values)
    if not _count(above):
        return above
    return cgutils.is_not_null(builder, builder.bitcast(above, ir.IntType(_count(above))))


def _block_typer(buffer: Any) -> Any:
    lanes = _LANES if buffer.dtype == types.float64 else _NARROW
    return signature(types.Array(lanes, 2, "C", aligned=False), buffer)


def _as_block(context: Any, builder: Any, call: Any, values: Any) -> Any:
    buffer = context.make_array(call.args[0])(context, builder, values[0])
    block, lanes = context.make_array(call.return_type)(context, builder), call.return_type.dtype
    context.populate_array(
        block,
        data=builder.bitcast(buffer.data, block.data.type),
        shape=cgutils.unpack_tuple(builder, buffer.shape)[:2],
        strides=cgutils.unpack_tuple(builder, buffer.strides)[:2],
        itemsize=lanes.number.bitwidth // 8 * lanes.vector.count,
        meminfo=buffer.meminfo,
    )
    context.nrt.incref(builder, call.return_type, block._getvalue())  # noqa: SLF001 (Numba's)
    return block._getvalue()  # noqa: SLF001 (Numba's)


def _copy(loading: bool) -> _Emit:
    """Between a block and as many items of a batch. Past the batch's end, its last item repeats."""

    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        batch, block = (
            context.make_array(call.args[i])(context, builder, values[i]) for i in (0, 2)
        )
        last, starts = builder.sub(batch.nitems, block.nitems), []
        for lane in range(LANES):
            start = builder.mul(builder.add(values[1], values[1].type(lane)), block.nitems)
            start = builder.select(builder.icmp_signed("<", start, last), start, last)
            starts.append(builder.gep(batch.data, [start]))
        grouped = builder.and_(block.nitems, block.nitems.type(0 if loading else -_GROUP))
        zero, one = block.nitems.type(0), block.nitems.type(1)
        with cgutils.for_range_slice(builder, zero, grouped, zero.type(_GROUP)) as (entry, _):
            narrow = [builder.gep(start, [entry]) for start in starts]
            _store_group(builder, builder.gep(block.data, [entry]), narrow)
        with cgutils.for_range_slice(builder, grouped, block.nitems, one) as (entry, _):
            wide = builder.gep(block.data, [entry])
            narrow = [builder.gep(start, [entry]) for start in starts]
            if loading:
                builder.store(_vector(builder, [builder.load(x) for x in narrow]), wide, align=8)
            else:
                numbers = _numbers(builder, builder.load(wide, align=8))
                for number, place in zip(numbers, narrow, strict=True):
                    builder.store(number, place)
        return context.get_dummy_value()

    return emit


def _store_group(builder: Any, wide: Any, places: list[Any]) -> None:
    """Transpose a few entries in registers, so that each lane's take one store."""
    whole, part = (ir.VectorType(ir.DoubleType(), _GROUP * count) for count in (LANES, 1))
    entries = builder.load(builder.bitcast(wide, whole.as_pointer()), align=8)
    for lane, place in enumerate(places):
        picks = ir.Constant(
            ir.VectorType(cgutils.int32_t, _GROUP), [lane + k * LANES for k in range(_GROUP)]
        )
        numbers = builder.shuffle_vector(entries, entries, picks)
        builder.store(numbers, builder.bitcast(place, part.as_pointer()), align=8)


def _copy_typer(batch: Any, first: Any, block: Any) -> Any:
    if (batch.dtype, batch.layout, block.dtype, block.layout) != (types.float64, "C", _LANES, "C"):
        return None
    return signature(types.none, batch, types.intp, block)


_COPIED = types.Array, types.Integer, types.Array
_TWO = types.Any, types.Any
_FORMS: dict[str, tuple[Any, ...]] = {
    "shared": (lambda x: signature(types.float64, x), _shared, types.Any),
    "sign": (lambda x: signature(x, x), _sign, types.Any),
    "nearest_whole": (lambda x: signature(x, x), _intrinsic("rint"), types.Any),
    "at_least": (lambda *x: signature(*[_widest(*x)] * 3), _bounded("<"), *_TWO),
    "at_most": (lambda *x: signature(*[_widest(*x)] * 3), _bounded(">"), *_TWO),
    "any_above": (lambda *x: signature(types.boolean, *[_widest(*x)] * 2), _any_above, *_TWO),
    "as_block": (_block_typer, _as_block, types.Array),
    "load_block": (_copy_typer, _copy(loading=True), *_COPIED),
    "store_block": (_copy_typer, _copy(loading=False), *_COPIED),
}


def compile_as_named(*functions: Callable[..., Any]) -> None:
    """Give each of the plain functions in `lanes` its compiled form."""
    for function in functions:
        _define(function, *_FORMS[function.__name__])
