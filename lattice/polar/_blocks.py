"""Blocks of 32 floats for kernels: generic LLVM vectors, which each target splits into registers.

No operation is fused or reordered, so results are the same to the bit on every machine.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Symbols = NDArray[np.uint16]

LANES = 32


def padded(p: int) -> int:
    """The number of floats that one message takes."""
    return LANES * math.ceil(p / LANES)


def aligned(size: int) -> Floats:
    """Zeros that start on a cache line."""
    spare = np.zeros(size + 16, np.float32)
    start = -spare.ctypes.data % 64 // 4
    return spare[start : start + size]


_I32 = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _BlockType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="PolarBlock")


_BLOCK = _BlockType()
register_model(_BlockType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _shuffle(builder: Any, block: Any, lanes: range | list[int], then: Any = None) -> Any:
    indices = ir.Constant(ir.VectorType(_I32, len(lanes)), list(lanes))
    return builder.shuffle_vector(block, then or block, indices)


def _larger(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


def _below(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), x, ir.Constant(_VECTOR, None))


def _lanewise(result: Any, emit: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(_: Any, x: Any, y: Any) -> Any:
        return result(_BLOCK, _BLOCK), lambda c, builder, s, args: emit(builder, *args)

    return intrinsic(typed)


def _folding(emit: Callable[[Any, Any, Any], Any]) -> Any:
    def fold(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = args[0]
        while (half := block.type.count // 2) > 0:
            low, high = (_shuffle(builder, block, range(s, s + half)) for s in (0, half))
            block = emit(builder, low, high)
        return builder.extract_element(block, _I32(0))

    def typed(_: Any, block: Any) -> Any:
        return types.float32(_BLOCK), fold

    return intrinsic(typed)


def _typed_load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return _BLOCK(array, types.int64), emit


def _typed_store(_: Any, array: Any, index: Any, block: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return types.void(array, types.int64, _BLOCK), emit


def _typed_splat(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), args[0], _I32(0))
        return _shuffle(builder, first, [0] * LANES)

    return _BLOCK(types.float32), emit


def _gathered(builder: Any, floats: Any, steps: Any) -> Any:
    block = ir.Constant(_VECTOR, None)
    for lane in range(LANES):
        step = builder.zext(builder.load(builder.gep(steps, [_I32(lane)])), ir.IntType(64))
        block = builder.insert_element(block, builder.load(builder.gep(floats, [step])), _I32(lane))
    return block


def _permuted(builder: Any, floats: Any, steps: Any) -> Any:
    """`_gathered` within one block, by AVX2's shuffles of eight floats."""
    eight, integers = ir.VectorType(ir.FloatType(), 8), ir.VectorType(_I32, 8)
    kind = ir.FunctionType(eight, [eight, integers])
    permute = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.permps")

    def part(pointer: Any, index: int, vector: Any) -> Any:
        start = builder.bitcast(builder.gep(pointer, [_I32(8 * index)]), vector.as_pointer())
        return builder.load(start, align=2)

    sources, parts = [part(floats, index, eight) for index in range(4)], []
    for index in range(4):
        lanes = builder.zext(part(steps, index, ir.VectorType(ir.IntType(16), 8)), integers)
        choices = [builder.call(permute, [source, lanes]) for source in sources]
        for bit in (3, 4):
            sign = builder.shl(lanes, ir.Constant(integers, [31 - bit] * 8))
            odd = builder.icmp_signed("<", sign, ir.Constant(integers, None))
            pairs = zip(choices[1::2], choices[::2], strict=True)
            choices = [builder.select(odd, *pair) for pair in pairs]
        parts += choices
    halves = (_shuffle(builder, parts[i], range(16), parts[i + 1]) for i in (0, 2))
    return _shuffle(builder, next(halves), range(LANES), next(halves))


def _typed_gather(_: Any, array: Any, index: Any, offsets: Any, first: Any, blocks: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats, steps = (
            builder.gep(context.make_array(signature.args[i])(context, builder, args[i]).data, [at])
            for i, at in ((0, args[1]), (2, args[3]))
        )
        short = len(blocks) == 1 and "+avx2" in context.codegen().magic_tuple()[2].split(",")
        return (_permuted if short else _gathered)(builder, floats, steps)

    return _BLOCK(array, types.int64, offsets, types.int64, blocks), emit


def _mask(builder: Any, x: Any, y: Any) -> Any:
    return builder.zext(builder.bitcast(builder.fcmp_ordered(">=", x, y), _I32), ir.IntType(64))


load: Any = intrinsic(_typed_load)
store: Any = intrinsic(_typed_store)
# Lane j is array[index + offsets[first + j]], in a row of len(blocks) blocks.
gather: Any = intrinsic(_typed_gather)
splat: Any = intrinsic(_typed_splat)
add = _lanewise(_BLOCK, ir.IRBuilder.fadd)
multiply = _lanewise(_BLOCK, ir.IRBuilder.fmul)
maximum = _lanewise(_BLOCK, _larger)
below = _lanewise(_BLOCK, _below)  # x where it is below y, else 0
at_least = _lanewise(types.int64, _mask)  # one bit per lane
summed = _folding(ir.IRBuilder.fadd)
largest = _folding(_larger)
