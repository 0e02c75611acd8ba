"""The type behind `lanes`: an LLVM vector of doubles, with arithmetic and little else."""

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

LANES = 16  # LLVM splits them over several registers where those are narrower

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_GROUP = 4
_Emit = Callable[..., Any]


class _Lanes(types.Type):
    """A plain number that meets lanes is repeated in all of them."""

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == types.float64 else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if other == types.float64 else None


_LANES = _Lanes("lanes")
_BLOCK = types.Array(_LANES, 2, "C", aligned=False)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


@lower_cast(types.Float, _Lanes)
def _repeat(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _vector(builder, [value] * LANES)


def _vector(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, cgutils.int32_t(lane))
    return vector


def _numbers(builder: Any, value: Any) -> list[Any]:
    if value.type != _VECTOR:
        return [value]
    return [builder.extract_element(value, cgutils.int32_t(lane)) for lane in range(LANES)]


def _filled(like: Any, number: float) -> Any:
    return ir.Constant(like.type, [number] * LANES if like.type == _VECTOR else number)


def _define(function: Any, typer: Callable[..., Any], emit: _Emit, *accepted: Any) -> None:
    """Teach Numba a function: `typer` gives its signature or None, and `emit` its code."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return typer(*arguments) if len(arguments) == len(accepted) else None

    infer_global(function, types.Function(Template))
    lower_builtin(function, *accepted)(emit)


def _on_lanes(function: Any, count: int, emit: _Emit) -> None:
    def typer(*given: Any) -> Any:
        mixed = _LANES in given and all(kind in (_LANES, types.float64) for kind in given)
        return signature(_LANES, *[_LANES] * count) if mixed else None

    _define(function, typer, emit, *[_Lanes] * count)


def _arithmetic(instruction: str) -> _Emit:
    # Contraction fuses a product and a sum. It assumes nothing about NaN.
    return lambda _, builder, __, values: getattr(builder, instruction)(*values, flags=["contract"])


def _lane_by_lane(function: Any) -> _Emit:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        scalar = context.get_function(function, signature(types.float64, types.float64))
        return _vector(builder, [scalar(builder, [x]) for x in _numbers(builder, values[0])])

    return emit


def _intrinsic(name: str) -> _Emit:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind, full_name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)

    return emit


def _at_least(context: Any, builder: Any, _: Any, values: Any) -> Any:
    value, floor = values
    return builder.select(builder.fcmp_ordered("<", value, floor), floor, value)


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


def _shared(context: Any, builder: Any, _: Any, values: Any) -> Any:
    return _numbers(builder, values[0])[0]


def _sign(context: Any, builder: Any, _: Any, values: Any) -> Any:
    value, zero = values[0], _filled(values[0], 0.0)
    above, below = (builder.fcmp_ordered(test, value, zero) for test in "><")
    rest = builder.select(below, _filled(value, -1.0), value)
    return builder.select(above, _filled(value, 1.0), rest)


def _any_above(context: Any, builder: Any, _: Any, values: Any) -> Any:
    above = builder.fcmp_ordered(">", *values)
    if values[0].type != _VECTOR:
        return above
    return cgutils.is_not_null(builder, builder.bitcast(above, ir.IntType(LANES)))


def _as_block(context: Any, builder: Any, call: Any, values: Any) -> Any:
    buffer = context.make_array(call.args[0])(context, builder, values[0])
    block = context.make_array(_BLOCK)(context, builder)
    context.populate_array(
        block,
        data=builder.bitcast(buffer.data, block.data.type),
        shape=cgutils.unpack_tuple(builder, buffer.shape)[:2],
        strides=cgutils.unpack_tuple(builder, buffer.strides)[:2],
        itemsize=8 * LANES,
        meminfo=buffer.meminfo,
    )
    context.nrt.incref(builder, _BLOCK, block._getvalue())  # noqa: SLF001 (Numba's)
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
_FORMS: dict[str, tuple[Any, ...]] = {
    "shared": (lambda x: signature(types.float64, x), _shared, types.Any),
    "sign": (lambda x: signature(x, x), _sign, types.Any),
    "at_least": (lambda x, _: signature(x, x, x), _at_least, types.Any, types.Any),
    "any_above": (lambda x, _: signature(types.boolean, x, x), _any_above, types.Any, types.Any),
    "_as_block": (lambda buffer: signature(_BLOCK, buffer), _as_block, types.Array),
    "load_block": (_copy_typer, _copy(loading=True), *_COPIED),
    "store_block": (_copy_typer, _copy(loading=False), *_COPIED),
}


def compile_as_named(*functions: Callable[..., Any]) -> None:
    """Give each of the plain functions in `lanes` its compiled form."""
    for function in functions:
        _define(function, *_FORMS[function.__name__])
