"""Successive cancellation over Z_p, with a list.

The decoder is Arikan's ("Channel polarization", 2009) and the list is Tal and Vardy's ("List
decoding of polar codes", 2015). Subtrees that are all free or all frozen take one step, as in
Alamdar-Yazdi and Kschischang ("A simplified successive-cancellation decoder", 2011).

A message is a row of float32 probabilities, padded with zeros to whole blocks and addressed by
its offset in `messages`. Rows sum to TOTAL and are clipped at FLOOR, which uses the whole range of
a float. A narrow range would not do: shaping must often meet a very unlikely frozen row, and if
all unlikely symbols looked alike it would do so by moving one coordinate far.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from lattice.common.arrays import Ints, Reals
from lattice.common.jit import kernel
from lattice.polar._blocks import (
    LANES,
    Floats,
    Symbols,
    add,
    at_least,
    below,
    gather,
    largest,
    load,
    maximum,
    multiply,
    splat,
    store,
    summed,
)

TOTAL, FLOOR = np.float32(2.0**56), np.float32(2.0**-56)
_LEAST_SUM = np.float32(2.0**-14)
_AHEAD = 4  # rows are doubled this early, since reading fresh stores at a shift would stall
DOUBLED_ROWS = 2 * _AHEAD
_BATCH = 16
CHECK, VARIABLE, COMBINE, FROZEN, FREE = range(5)

_node = kernel(_nrt=False)  # they allocate nothing, and counting references is slow
_inline = kernel(_nrt=False, inline="always")


class Wiring(NamedTuple):
    """The graph."""

    p: int
    blocks: tuple[int, ...]  # one entry for each block of a message: its length is compiled in
    # Two flat tables with rows of 2 width: column j of row alpha is alpha j, and j / alpha, mod p.
    products: Symbols
    quotients: Symbols
    multipliers: Symbols  # (layers, n / 2); those of layer 0 are all the same
    valid: Floats  # (width,) 1 for a symbol, 0 for padding
    inputs: Symbols  # (coordinates,) where each coordinate enters
    present: Symbols  # (n,) 0 for the inputs, and so the rows, that shortening leaves out


class Channel(NamedTuple):
    """The messages from the channel. Each is a slice of a table, so they are never written out."""

    plain: Floats  # flat (rows, 2 width): the chance of j mod p; row 0 is certain of the symbol 0
    turned: Floats  # the same for alpha j, with the alpha of layer 0
    starts: Ints  # (coordinates,) the first of a coordinate's rows
    bins: Ints  # (coordinates,) its number of rows, one for each bin of a value in [0, 1)
    spreads: Reals  # (coordinates,) the deviation of its likely symbols about the received value


class Workspace(NamedTuple):
    """Scratch arrays. All paths step together, so a path may read rows that its ancestor wrote."""

    rows: Ints  # (n,) each received value's row in the channel's tables, as an offset
    wholes: Symbols  # (n,) minus its whole part, mod p
    spreads: Reals  # (n,) as in the channel, for each input
    messages: Floats  # n rows for each path
    doubled: Floats  # messages twice over, so that a cyclic shift is a plain slice
    weights: Floats  # (width,) the terms of a check node
    shifts: Symbols
    words: Symbols  # (paths, n) partial codewords
    owners: Ints  # (paths, layers + 1) whose messages a path reads at each depth
    scores: Reals  # (paths,) probability relative to the best; 0 marks a free slot
    gains: Reals  # (paths,) the logarithm of a factor that each score is about to get
    rivals: Floats  # (paths, n) in a free node, a row's second best symbol over its best
    worst: Ints  # (2 paths,) a tournament whose winner, at 1, is the slot of least score
    born: Ints  # (paths,) the row at which a path forked off


# ---- Nodes ----


@_inline
def _double(p: int, width: int, messages: Floats, row: int, doubled: Floats, start: int) -> None:
    for lane in range(0, width, LANES):
        store(doubled, start + lane, load(messages, row + lane))
    for lane in range(0, width, LANES):
        store(doubled, start + p + lane, load(messages, row + lane))


@_inline
def _slot(i: int, width: int) -> int:
    return (i & (DOUBLED_ROWS - 1)) * 2 * width


@_inline
def _store_clipped(wiring: Wiring, messages: Floats, row: int, lane: int, block: Any) -> None:
    block = maximum(multiply(block, splat(FLOOR)), splat(FLOOR))
    store(messages, row + lane, multiply(block, load(wiring.valid, lane)))


@_node
def _observe(wiring: Wiring, space: Workspace, channel: Channel, received: Reals) -> None:
    p, stride, rows, wholes = wiring.p, 2 * LANES * len(wiring.blocks), space.rows, space.wholes
    for i in range(received.size):
        whole, bins, place = np.floor(received[i]), channel.bins[i], wiring.inputs[i]
        row = channel.starts[i] + np.int32(min((received[i] - whole) * bins, bins - 1.0))
        rows[place] = row * stride
        rest = p * np.ceil(whole / p) - whole
        wholes[place] = np.int32(min(max(rest, 0.0), p - 1.0))


@_node
def _first_check(
    wiring: Wiring, space: Workspace, channel: Channel, target: int, least: float
) -> None:
    """`_check` next to the channel, where the likely v are those near the received value."""
    p, width, products = wiring.p, LANES * len(wiring.blocks), wiring.products
    rows, wholes, table, half = space.rows, space.wholes, channel.plain, len(space.rows) // 2
    times = np.int64(wiring.multipliers[0, 0]) * 2 * width
    deviations, spread, terms, lowest = math.sqrt(-2 * math.log(least)) - 0.2, -1.0, 0, 0
    for i in range(half):
        if space.spreads[np.uint64(half + i)] != spread:
            spread = space.spreads[np.uint64(half + i)]
            terms = min(2 * math.ceil(spread * deviations), p)
            lowest = p + 1 - terms // 2 if terms > 3 else 0
        # alpha (first + k) is the shift of top for the k-th v
        first = lowest + np.int64(wiring.quotients[np.uint64(times + wholes[i])])
        first -= np.int64(wholes[np.uint64(half + i)])
        first += p if first < 0 else -p if first >= p else 0
        top, bottom = rows[i], rows[np.uint64(half + i)] + lowest
        for lane in range(0, width, LANES):
            block = splat(0.0)
            for k in range(terms):
                shifted = load(table, top + lane + products[np.uint64(times + first + k)])
                block = add(block, multiply(splat(table[np.uint64(bottom + k)]), shifted))
            _store_clipped(wiring, space.messages, target + i * width, lane, block)


@_node
def _check(
    wiring: Wiring, space: Workspace, source: int, target: int, alphas: Symbols, least: float
) -> None:
    """P(u) = sum over v of top(u + alpha v) bottom(v), over the v with a chance above `least`."""
    p, width, products = wiring.p, LANES * len(wiring.blocks), wiring.products
    messages, doubled, weights, shifts = space.messages, space.doubled, space.weights, space.shifts
    half, bar = len(alphas), splat(np.float32(least * TOTAL))
    for i in range(min(_AHEAD, half)):
        _double(p, width, messages, source + i * width, doubled, _slot(i, width))
    for i in range(half):
        if i + _AHEAD < half:
            ahead = i + _AHEAD
            _double(p, width, messages, source + ahead * width, doubled, _slot(ahead, width))
        times, top = np.int64(alphas[i]) * 2 * width, _slot(i, width)
        bottom, terms, block = source + (half + i) * width, np.uint64(0), splat(0.0)
        for lane in range(0, width, LANES):
            likely = at_least(load(messages, bottom + lane), bar)
            while likely:
                v = lane + trailing_zeros(likely)
                likely &= likely - 1
                weight, shift = messages[np.uint64(bottom + v)], products[np.uint64(times + v)]
                if width == LANES:
                    block = add(block, multiply(splat(weight), load(doubled, top + shift)))
                else:
                    weights[terms], shifts[terms] = weight, shift
                    terms += np.uint64(1)
        for lane in range(0, width, LANES):
            if width > LANES:
                block = splat(0.0)
                for k in range(terms):
                    shifted = load(doubled, top + lane + shifts[k])
                    block = add(block, multiply(splat(weights[k]), shifted))
            _store_clipped(wiring, messages, target + i * width, lane, block)


@_node
def _variable(
    wiring: Wiring,
    space: Workspace,
    channel: Channel,
    source: int,
    target: int,
    alphas: Symbols,
    decided: Symbols,
    weigh: bool,
) -> float:
    """P(v) = top(u + alpha v) bottom(v), for the u `decided`. A negative source is the channel.

    If asked to `weigh`, returns the logarithm of the chance of those u.
    """
    width, products, valid = LANES * len(wiring.blocks), wiring.products, wiring.valid
    rows, wholes, messages, sums = space.rows, space.wholes, space.messages, space.weights
    quotients, half, logarithm, chance = wiring.quotients, len(alphas), 0.0, 1.0
    # In two passes over a few rows, so that the long wait for a sum overlaps with other work.
    for start in range(0, half, _BATCH):
        stop = min(start + _BATCH, half)
        for i in range(start, stop):
            this, total = np.uint64(i), splat(0.0)
            times, u = np.int64(alphas[this]) * 2 * width, np.int64(decided[this])
            for lane in range(0, width, LANES):
                if source < 0:
                    other = np.uint64(half + i)
                    shift = quotients[np.uint64(times + u + wholes[this])]
                    top = multiply(
                        load(channel.turned, rows[this] + shift + lane), load(valid, lane)
                    )
                    bottom = load(channel.plain, rows[other] + wholes[other] + lane)
                else:
                    turn = times + quotients[np.uint64(times + u)] + lane
                    top = gather(messages, source + i * width, products, turn, wiring.blocks)
                    bottom = load(messages, source + (half + i) * width + lane)
                block = multiply(top, bottom)
                store(messages, target + i * width + lane, block)
                total = add(total, block) if lane else block
            sums[np.uint64(i - start)] = summed(total) + _LEAST_SUM
        for i in range(start, stop):
            whole, out = sums[np.uint64(i - start)], target + i * width
            scale, floor = splat(TOTAL / whole), splat(whole * (FLOOR * FLOOR))
            for lane in range(0, width, LANES):
                block = maximum(load(messages, out + lane), multiply(floor, load(valid, lane)))
                store(messages, out + lane, multiply(block, scale))
            if weigh:
                chance *= whole * 2.0**-112
                if chance < 1e-250:
                    logarithm, chance = logarithm + math.log(chance), 1.0
    return logarithm + math.log(chance) if weigh else 0.0


@_node
def _combine(wiring: Wiring, word: Symbols, alphas: Symbols) -> None:
    """Turn the two halves of `word`, u and v, into u + alpha v and v."""
    p, half = np.float32(wiring.p), len(alphas)
    bottoms, reciprocal = word[half:], np.float32(1) / p
    for i in range(half):
        x = np.float32(alphas[i]) * np.float32(bottoms[i]) + np.float32(word[i])
        word[i] = np.int32(x - p * np.floor((x + np.float32(0.5)) * reciprocal))


@_inline
def _likeliest(messages: Floats, row: int, width: int) -> tuple[Any, int]:
    peaks = load(messages, row)
    for lane in range(LANES, width, LANES):
        peaks = maximum(peaks, load(messages, row + lane))
    peak, symbol = largest(peaks), 0
    for lane in range(0, width, LANES):
        found = at_least(load(messages, row + lane), splat(peak))
        symbol = lane + trailing_zeros(found) if found else symbol
    return peak, symbol


@_node
def _harden(wiring: Wiring, messages: Floats, source: int, word: Symbols) -> None:
    width = LANES * len(wiring.blocks)
    for i in range(len(word)):
        word[i] = _likeliest(messages, source + i * width, width)[1]


# ---- Lists ----


@_node
def _weigh_best(
    wiring: Wiring, messages: Floats, source: int, word: Symbols, rivals: Floats
) -> float:
    """As `_harden`, noting each row's best rival. Returns the logarithm of the word's chance."""
    width, logarithm, chance = LANES * len(wiring.blocks), 0.0, 1.0
    for i in range(len(word)):
        row = source + i * width
        peak, word[i] = _likeliest(messages, row, width)
        rival, ties = splat(0.0), 0
        for lane in range(0, width, LANES):
            block = load(messages, row + lane)
            rival = maximum(rival, below(block, splat(peak)))
            found = at_least(block, splat(peak))
            ties += (found > 0) + (found & (found - 1) > 0)
        rivals[i] = 1 if ties > 1 else largest(rival) / peak
        chance *= peak * 2.0**-56
        if chance < 1e-250:
            logarithm, chance = logarithm + math.log(chance), 1.0
    return logarithm + math.log(chance)


@_node
def _weigh_zeros(messages: Floats, source: int, size: int, width: int) -> float:
    logarithm = 0.0
    for i in range(size):
        logarithm += math.log(messages[source + i * width])
    return logarithm


@_node
def _rescore(scores: Reals, gains: Reals, cutoff: float) -> None:
    """Apply the gains, and drop the paths that fall below `cutoff` times the best."""
    best = -np.inf
    for path in range(len(scores)):
        if scores[path]:
            gains[path] += math.log(scores[path])
            best = max(best, gains[path])
    for path in range(len(scores)):
        if scores[path]:
            score = math.exp(gains[path] - best)
            scores[path] = score if score >= cutoff else 0.0


@_inline
def _play(worst: Ints, scores: Reals, node: int) -> None:
    left, right = worst[np.uint64(2 * node)], worst[np.uint64(2 * node + 1)]
    worst[np.uint64(node)] = left if scores[np.uint64(left)] <= scores[np.uint64(right)] else right


@_node
def _fork(
    wiring: Wiring, space: Workspace, paths: int, depth: int, first: int, cutoff: float
) -> None:
    """In a free node, let paths with other symbols than the likeliest displace the worst paths."""
    _, _, _, messages, _, _, _, words, owners, scores, _, rivals, worst, born = space
    width, n = LANES * len(wiring.blocks), words.shape[1]
    size = n >> depth
    for path in range(paths):
        worst[paths + path], born[path] = path, -1
    for node in range(paths - 1, 0, -1):
        _play(worst, scores, node)
    bar = max(cutoff, scores[worst[1]])
    for i in range(size):
        for path in range(paths):
            owner = np.uint64(owners[path, np.uint64(depth)])
            if scores[path] * rivals[owner, i] <= bar or born[path] == i:
                continue
            row = _row(owners[path, depth], depth, n, width) + i * width
            best = words[path, first + i]
            scale = scores[path] / messages[row + best]
            for lane in range(0, width, LANES):
                likely = at_least(load(messages, row + lane), splat(np.float32(bar / scale)))
                while likely:
                    symbol = lane + trailing_zeros(likely)
                    likely &= likely - 1
                    score, slot = scale * messages[np.uint64(row + symbol)], worst[1]
                    if symbol == best or score <= bar or slot == path:
                        continue
                    _copy(words[path], words[slot], first + size)
                    _copy(owners[path], owners[slot], depth + 1)
                    words[slot, first + i], scores[slot], born[slot] = symbol, score, i
                    node = (paths + slot) >> 1
                    while node:
                        _play(worst, scores, node)
                        node >>= 1
                    bar = max(cutoff, scores[worst[1]])


@_inline
def _copy(source: Any, target: Any, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@_inline
def _row(owner: int, depth: int, n: int, width: int) -> int:
    """Where a path's messages of one depth start. At depth 0, the channel's, it is -1."""
    return (owner * n + n - 2 * (n >> depth)) * width if depth else -1


# ---- Words ----


@_node
def _run(
    wiring: Wiring,
    space: Workspace,
    channel: Channel,
    steps: Ints,
    paths: int,
    least: float,
    cutoff: float,
) -> None:
    """Decode the observed word with a list of `paths`, into `words` and `scores`."""
    messages, words, owners, gains = space.messages, space.words, space.owners, space.gains
    width, n, scores = LANES * len(wiring.blocks), words.shape[1], space.scores[:paths]
    for path in range(paths):
        scores[path], owners[path, 0] = path == 0, 0
    for step in range(len(steps)):
        kind, depth, first, zeros = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
        size, weigh = n >> depth, paths > 1 and (kind >= FROZEN or zeros > 0)
        for path in range(paths):
            if scores[path] == 0:
                continue
            source, word = _row(owners[path, depth], depth, n, width), words[path, first:][:size]
            if kind == FROZEN:
                gains[path] = _weigh_zeros(messages, source, size, width) if weigh else 0
                word[:] = 0
            elif kind == FREE and paths == 1:
                _harden(wiring, messages, source, word)
            elif kind == FREE:
                gains[path] = _weigh_best(wiring, messages, source, word, space.rivals[path])
            else:
                alphas = wiring.multipliers[depth, first // 2 : (first + size) // 2]
                target = _row(path, depth + 1, n, width)
                if kind == COMBINE:
                    _combine(wiring, word, alphas)
                    continue
                owners[path, depth + 1] = path
                if kind == CHECK and depth == 0:
                    _first_check(wiring, space, channel, target, least)
                elif kind == CHECK:
                    _check(wiring, space, source, target, alphas, least)
                else:
                    if zeros:
                        word[: size // 2] = 0
                    gains[path] = _variable(
                        wiring, space, channel, source, target, alphas, word, weigh
                    )
        if weigh:
            _rescore(scores, gains, cutoff)
            if kind == FREE:
                _fork(wiring, space, paths, depth, first, cutoff)
        if kind == FREE and len(wiring.inputs) < n:
            # Absent inputs are all but certain to be zero. Only a hopeless word finds otherwise.
            present = wiring.present[first:]
            for path in range(paths):
                word = words[path, first:]
                for i in range(size if scores[path] else 0):
                    word[i] *= present[i]


@_node
def _passes(p: int, word: Symbols, forms: Symbols, wanted: Ints) -> bool:
    for form in range(len(forms)):
        total, weights = np.uint64(0), forms[form]
        for i in range(len(word)):
            total += np.uint32(weights[i]) * np.uint32(word[i])
        if np.int64(total) % p != wanted[form]:
            return False
    return True


@_node
def decode(
    wiring: Wiring,
    space: Workspace,
    steps: Ints,
    attempts: Reals,
    channel: Channel,
    received: Reals,
    forms: Symbols,
    wanted: Ints,
    out: Ints,
    needed: Ints,
) -> None:
    """Write to `out` a lattice point for each received word.

    `attempts` holds rows of (list size, least term of a check node, least score of a path). They
    are tried until a path's `forms` have the `wanted` values. `needed` gets that list size, or 0.
    """
    p, words, scores = wiring.p, space.words, space.scores
    space.rows[:], space.wholes[:], space.spreads[:] = 0, 0, 1e-3  # for absent inputs
    for i in range(len(wiring.inputs)):
        space.spreads[wiring.inputs[i]] = channel.spreads[i]
    for index in range(len(received)):
        target, winner, needed[index] = received[index], 0, 0
        _observe(wiring, space, channel, target)
        for attempt in range(len(attempts)):
            paths, best = int(attempts[attempt, 0]), 0.0
            _run(wiring, space, channel, steps, paths, attempts[attempt, 1], attempts[attempt, 2])
            for path in range(paths):
                if scores[path] > best and _passes(p, words[path], forms, wanted[index]):
                    winner, best, needed[index] = path, scores[path], paths
            if needed[index]:
                break
            winner = 0
            for path in range(paths):
                winner = path if scores[path] > scores[winner] else winner
        word, point = words[winner], out[index]
        for i in range(len(point)):
            symbol = np.float64(np.int32(word[wiring.inputs[i]]))
            point[i] = np.int64(symbol + p * np.rint((target[i] - symbol) / p))
