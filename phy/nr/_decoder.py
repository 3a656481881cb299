"""Layered sum-product decoding of a binary quasi-cyclic code, on 16 checks of a layer at once.

The schedule is Hocevar's (SiPS 2004). A bit's belief is kept as the ratio P(0) / P(1), and a
check's message as the difference P(0) - P(1), which is tanh(LLR / 2). The exact rule then takes two
divisions an edge, and no exponential or logarithm.
"""

import operator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

from lattice.common.arrays import Bits, Ints
from lattice.common.jit import kernel
from phy.nr.graphs import Graph

Floats: TypeAlias = NDArray[np.float32]
Places: TypeAlias = NDArray[np.uint32]

LANES = 16
_SUREST_MESSAGE = np.float32(1 - 2**-23)  # an LLR of 16.6
_SUREST_SAMPLE = np.float32(1e7)  # a little less, so that one message can overrule the channel
_SUREST_BELIEF = np.float32(1e30)


class Schedule(NamedTuple):
    """Where each step of an iteration finds its beliefs. A step updates `LANES` checks.

    A column's beliefs lie in a row of memory, followed by a copy of the first `LANES`, so that a
    cyclic shift is one plain load. A store that touches either copy is made twice.
    """

    starts: Ints  # (steps + 1,), into the edges
    places: Places  # (edges,)
    mirrors: Places  # (edges,), the place of the second store
    ceilings: Floats  # (steps * LANES,), the surest message; 0 in lanes beyond the layer's end
    origins: Places  # (bits,), where each bit of the codeword has its belief
    copies: Places  # (2, copies): further places of beliefs, and the origin of each
    size: int  # of the memory for beliefs


def make_schedule(graph: Graph, lifting_size: int, known_columns: range) -> Schedule:
    """The schedule of a graph, less the columns that hold nothing but known zeros."""
    # A short column is repeated, which changes no message, until no store meets both its ends.
    width = lifting_size * -(-2 * LANES // lifting_size)
    firsts = np.arange(0, width, LANES)
    stride = len(firsts) * LANES + 3 * LANES
    column_starts = LANES + stride * np.arange(graph.columns.max() + 1)

    degrees, places, mirrors = [], [], []
    for start, stop in zip(graph.starts[:-1], graph.starts[1:], strict=True):
        blocks = [i for i in range(start, stop) if graph.columns[i] not in known_columns]
        offsets = (firsts[:, None] + graph.shifts[blocks]) % width
        turns = (offsets < LANES).astype(int) - (offsets + LANES > width)
        degrees += [len(blocks)] * len(firsts)
        places.append((column_starts[graph.columns[blocks]] + offsets).ravel())
        mirrors.append(places[-1] + width * turns.ravel())

    ceilings = np.where(np.arange(len(firsts) * LANES) < width, _SUREST_MESSAGE, np.float32(0))
    beyond = np.arange(lifting_size, width + LANES)
    copies = column_starts[:, None] + np.stack([beyond, beyond % lifting_size])[:, None]
    return Schedule(
        np.cumsum([0, *degrees]),
        np.concatenate(places).astype(np.uint32),
        np.concatenate(mirrors).astype(np.uint32),
        np.tile(ceilings, len(places)),
        (column_starts[:, None] + np.arange(lifting_size)).ravel().astype(np.uint32),
        copies.reshape(2, -1).astype(np.uint32),
        stride * len(column_starts),
    )


# numba does not vectorise across the steps' short loops, so these give it a vector of floats.
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):  # type: ignore[misc]
    """One float32 for each check of a step."""


_LANES = _Lanes("LayerLanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def _load(_: Any, array: Any, place: Any) -> Any:
    return _LANES(array, types.intp), lambda c, b, *rest: b.load(_address(c, b, *rest), align=4)


@intrinsic  # type: ignore[untyped-decorator]
def _store(_: Any, array: Any, place: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.void(array, types.intp, _LANES), emit


@intrinsic  # type: ignore[untyped-decorator]
def _all(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _LANES(types.float32), emit


@intrinsic  # type: ignore[untyped-decorator]
def _clip(_: Any, lanes: Any, low: Any, high: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, low, high = values
        lanes = builder.select(builder.fcmp_ordered(">", lanes, low), lanes, low)
        return builder.select(builder.fcmp_ordered("<", lanes, high), lanes, high)

    return _LANES(_LANES, _LANES, _LANES), emit


@intrinsic  # type: ignore[untyped-decorator]
def _above(_: Any, left: Any, right: Any) -> Any:
    """One bit for each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(builder.fcmp_ordered(">", *values), ir.IntType(LANES))

    return types.uint16(_LANES, _LANES), emit


def _define(symbol: Any, instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values)

    operation = intrinsic(lambda _, a, b: (_LANES(a, b), emit))
    overload(symbol)(lambda a, b: (lambda a, b: operation(a, b)) if a == b == _LANES else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@kernel()
def _aligned(size: int) -> Floats:
    spare = np.empty(size + LANES, np.float32)
    start = -np.int64(spare.ctypes.data) % (4 * LANES) // 4
    return spare[start : start + size]


@kernel()
def _iterate(schedule: Schedule, beliefs: Floats, messages: Floats, scratch: Floats) -> None:
    starts, places, mirrors = schedule.starts, schedule.places, schedule.mirrors
    one, least, most = _all(1), _all(1 / _SUREST_BELIEF), _all(_SUREST_BELIEF)
    for step in range(len(starts) - 1):
        first, stop = starts[step], starts[step + 1]
        earlier = _load(schedule.ceilings, step * LANES)
        for edge in range(first, stop):
            # The bit's odds without this check's last message.
            message = _load(messages, edge * LANES)
            zero, unit = _load(beliefs, places[edge]) * (one - message), one + message
            difference = (zero - unit) / (zero + unit)
            slot = 3 * LANES * (edge - first)
            _store(scratch, slot, zero)
            _store(scratch, slot + LANES, difference)
            _store(scratch, slot + 2 * LANES, earlier)
            earlier = earlier * difference
        later = one
        for edge in range(stop - 1, first - 1, -1):
            slot = 3 * LANES * (edge - first)
            message = _load(scratch, slot + 2 * LANES) * later
            later = later * _load(scratch, slot + LANES)
            zero, unit = _load(scratch, slot), one + _load(messages, edge * LANES)
            belief = _clip(zero * (one + message) / (unit * (one - message)), least, most)
            _store(messages, edge * LANES, message)
            _store(beliefs, places[edge], belief)
            if mirrors[edge] != places[edge]:
                _store(beliefs, mirrors[edge], belief)


@kernel()
def _checks_hold(schedule: Schedule, beliefs: Floats) -> bool:
    starts, places, one = schedule.starts, schedule.places, _all(1)
    for step in range(len(starts) - 1):
        parities = 0
        for edge in range(starts[step], starts[step + 1]):
            parities ^= ~_above(_load(beliefs, places[edge]), one)
        if parities & _above(_load(schedule.ceilings, step * LANES), _all(0)):
            return False
    return True


@kernel()
def decode(
    schedule: Schedule, ratios: Floats, sent: Places, fillers: Places, k: int, iterations: int
) -> Bits:
    """The first `k` bits of each codeword, from the ratios P(0) / P(1) (words, len(sent)).

    `sent` says which bit of the codeword each ratio is about, and `fillers` which are known zeros.
    A bit about which nothing is known comes out as 1, since a word of zeros would pass any CRC.
    """
    origins, copies = schedule.origins, schedule.copies
    beliefs, messages = _aligned(schedule.size), _aligned(len(schedule.places) * LANES)
    scratch = _aligned(3 * LANES * np.diff(schedule.starts).max())
    bits, heard = np.empty((len(ratios), k), np.uint8), origins[sent]
    for word in range(len(ratios)):
        beliefs[:] = 1
        for i in range(len(heard)):
            beliefs[heard[i]] *= ratios[word, i]
        for i in range(len(beliefs)):
            beliefs[i] = min(max(beliefs[i], np.float32(1) / _SUREST_SAMPLE), _SUREST_SAMPLE)
        for filler in fillers:
            beliefs[origins[filler]] = _SUREST_BELIEF
        for i in range(copies.shape[1]):
            beliefs[copies[0, i]] = beliefs[copies[1, i]]
        messages[:] = 0
        for _ in range(iterations):
            _iterate(schedule, beliefs, messages, scratch)
            if _checks_hold(schedule, beliefs):
                break
        for i in range(k):
            bits[word, i] = beliefs[origins[i]] <= 1
    return bits
