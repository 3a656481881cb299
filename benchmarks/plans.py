"""The planners, beside fpylll's coefficient search alone, and as the network grows."""

from collections.abc import Callable, Iterator

import cpu_decoder
from benchmarks.coefficients import FpylllCoefficients, umi_drop
from benchmarks.harness import Row, best_times, peak_memory, seconds

_DROPS = 10


def _planning(scheme: str, drops: int, **settings: int) -> Callable[[], object]:
    cases = [umi_drop(seed, **settings) for seed in range(drops)]
    return lambda: [cpu_decoder.make_plan(gains, scheme, powers.sum()) for gains, powers in cases]


def rows() -> Iterator[Row]:
    peers = [FpylllCoefficients(*umi_drop(seed)) for seed in range(_DROPS)]
    for scheme in ("parallel", "successive"):
        ours, theirs = best_times(_planning(scheme, _DROPS), lambda: [p.search() for p in peers])
        detail = f"{seconds(ours / _DROPS)} against {seconds(theirs / _DROPS)}"
        job = f"A `{scheme}` plan, 100 APs, 10 UEs"
        yield Row(job, "fpylll's search", ours / theirs, "times its time", detail, at_most=10)
    for aps, ues in ((1000, 10), (2000, 10), (400, 40)):
        usual, large = _planning("successive", 3), _planning("successive", 3, aps=aps, ues=ues)
        base, grown = best_times(usual, large, rounds=2)
        detail = f"{seconds(grown / 3)}; peak {peak_memory(large)} against {peak_memory(usual)}"
        job = f"A `successive` plan, {aps} APs, {ues} UEs"
        yield Row(job, "100 APs, 10 UEs", grown / base, "times its time", detail)
