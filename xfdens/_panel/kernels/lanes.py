"""The two things that compiled kernels add to numba: vector numbers, and buffers on the stack.

A `Lanes` value is sixteen floats that go through arithmetic together, so code that reads as if it
evaluated one set of coefficients evaluates sixteen. Plain numbers mix in freely. LLVM maps the
type onto whatever vector registers the processor has.

A buffer starts as zeros and costs no allocation, and LLVM keeps it in registers where loops over
it have a fixed length. It dies with the function that made it, so never return one. Indices are
not checked and cannot be negative.
"""

# numba annotates only part of its extension interface, and llvmlite nothing.
# mypy: disable-error-code="assignment, attr-defined, call-overload"
# mypy: disable-error-code="import-untyped, no-untyped-call"

import operator
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar, cast

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing import templates

from xfdens._panel.kernels import WIDTH

# To a type checker, lanes are the floats that they behave like.
Lanes: TypeAlias = float


class Buffer(Protocol):
    def __getitem__(self, index: int, /) -> float: ...
    def __setitem__(self, index: int, value: float, /) -> None: ...


_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without numba's runtime nothing can allocate, and passing an array counts no references.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: _Function) -> _Function:
    """Compile a function that only other compiled functions call."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """As `compiled`, but merged into its callers so that their buffers can stay in registers."""
    jit = numba.njit(no_cpython_wrapper=True, forceinline=True, **OPTIONS)
    return cast(_Function, jit(function))


def vectorised(function: _Function) -> _Function:
    """As `inlined`, with fused multiply-adds, for plain numbers in a loop that LLVM can widen."""
    jit = numba.njit(no_cpython_wrapper=True, forceinline=True, fastmath={"contract"}, **OPTIONS)
    return cast(_Function, jit(function))


def entry(*kinds: int | type | str) -> Callable[[_Function], _Function]:
    """Mark a function for `compiling.loaded`, with the kind of each of its arguments.

    That is `int`, `float`, the number of axes of floats in C order, or a type as numba writes it.
    """
    names: dict[Any, str] = {int: "i8", float: "f8"}
    names |= {axes: f"f8[{':, ' * (axes - 1)}::1]" for axes in range(1, 6)}

    def marked(function: Any) -> Any:
        function.signature = f"({''.join(f'{names.get(kind, kind)}, ' for kind in kinds)})"
        return function

    return marked


class _LanesType(types.Type):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


LANES = _LanesType("Lanes")
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _broadcast(context: Any, builder: Any, source: Any, target: Any, number: Any) -> Any:
    number = context.cast(builder, number, source, types.float64)
    first = builder.insert_element(_VECTOR(None), number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None))


extending.lower_cast(types.Number, _LanesType)(_broadcast)


def _define_arithmetic(operation: Any, instruction: str) -> None:
    class Typing(templates.AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return LANES(LANES, LANES) if LANES in arguments else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # "contract" allows fused multiply-adds, and leaves NaN and infinity their meaning.
        return getattr(builder, instruction)(*values, flags=["contract"])

    templates.infer_global(operation)(Typing)
    extending.lower_builtin(operation, _LanesType, _LanesType)(emit)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_arithmetic(getattr(operator, _name), _code)
    _define_arithmetic(getattr(operator, f"i{_name}"), _code)


def _lane(typing: Any, lanes: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(LANES, types.intp), emit


def constant_lanes(numbers: Sequence[float]) -> Callable[[], Lanes]:
    """A function, for compiled code, that returns these numbers as lanes."""

    def constant(typing: Any) -> Any:
        return LANES(), lambda *_: _VECTOR([float(number) for number in numbers])

    return cast(Callable[[], Lanes], extending.intrinsic(constant))


def _chooser(comparison: str) -> Any:
    def choose(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *values[:2]), *values[2:])

        return LANES(LANES, LANES, LANES, LANES), emit

    return extending.intrinsic(choose)


def _binary_split(typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # A positive double is an exponent plus 1023, followed by 52 bits of fraction.
        words = ir.VectorType(ir.IntType(64), WIDTH)
        bits = builder.bitcast(values[0], words)
        exponent = builder.sub(builder.lshr(bits, words([52] * WIDTH)), words([1023] * WIDTH))
        mantissa = builder.sub(bits, builder.shl(exponent, words([52] * WIDTH)))
        parts = builder.bitcast(mantissa, _VECTOR), builder.sitofp(exponent, _VECTOR)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(LANES, 2)(LANES), emit


def _clipped(typing: Any, value: Any, least: Any, most: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        own, low, high = values
        own = builder.select(builder.fcmp_ordered(">", low, own), low, own)
        return builder.select(builder.fcmp_ordered("<", high, own), high, own)

    return value(value, value, value), emit


def _power_of_two(typing: Any, rounded: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        words = ir.VectorType(word, WIDTH) if rounded == LANES else word
        exponent = builder.add(builder.bitcast(values[0], words), words(1023))
        return builder.bitcast(builder.shl(exponent, words(52)), values[0].type)

    return rounded(rounded), emit


def _every(typing: Any, number: Any) -> Any:
    return LANES(LANES), lambda context, builder, signature, values: values[0]


def _at_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(start, _VECTOR.as_pointer()), [values[1]])


def _row(typing: Any, matrix: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_at_row(context, builder, signature, values), align=8)

    return LANES(matrix, types.intp), emit


def _set_row(typing: Any, matrix: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _at_row(context, builder, signature, values), align=8)

    return types.void(matrix, types.intp, LANES), emit


def allocator(element: Any, size: int) -> Any:
    """A function, for compiled code, that returns a buffer of this numba type."""

    def allocate(typing: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            array = ir.ArrayType(context.get_value_type(element), size)
            start = cgutils.alloca_once_value(builder, array(None))
            return cgutils.gep_inbounds(builder, start, 0, 0)

        return types.CPointer(element)(), emit

    return extending.intrinsic(allocate)


lane: Callable[[Lanes, int], float] = extending.intrinsic(_lane)
# Each takes (left, right, then, otherwise), and chooses lane by lane.
if_less: Callable[[Lanes, Lanes, Lanes, Lanes], Lanes] = _chooser("<")
if_equal: Callable[[Lanes, Lanes, Lanes, Lanes], Lanes] = _chooser("==")
# The m in [1, 2) and the e for which a positive number is m * 2**e.
binary_split: Callable[[Lanes], tuple[Lanes, Lanes]] = extending.intrinsic(_binary_split)
every: Callable[[float], Lanes] = extending.intrinsic(_every)
# These two take plain numbers too. NaN stays, and the power is that in a number's last bits.
clipped: Callable[[Lanes, float, float], Lanes] = extending.intrinsic(_clipped)
power_of_two: Callable[[Lanes], Lanes] = extending.intrinsic(_power_of_two)
# A row of a matrix in C order that has `WIDTH` columns.
row: Callable[[Any, int], Lanes] = extending.intrinsic(_row)
set_row: Callable[[Any, int, Lanes], None] = extending.intrinsic(_set_row)
