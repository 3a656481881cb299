"""The planners, beside fpylll's coefficient search alone, and as the network or its blocks grow."""

import contextlib
import io
import time
from collections.abc import Callable, Iterator
from functools import partial

import cpu_decoder
import phy
from benchmarks.coefficients import FpylllCoefficients, umi_drop
from benchmarks.harness import Row, best_times, peak_memory, seconds

_DROPS = 10
_PATIENCE = 60  # the seconds within which a plan must finish or show progress


def _planning(
    scheme: str, drops: int, objective: str = "sum-rate", phases: bool = False, **settings: int
) -> Callable[[], object]:
    cases = [umi_drop(seed, **settings) for seed in range(drops)]
    plan = partial(cpu_decoder.make_plan, scheme=scheme, objective=objective, phases=phases)
    return lambda: [plan(gains, total_power=powers.sum()) for gains, powers in cases]


class _Spoke(Exception):
    pass


class _Listener(io.StringIO):
    def write(self, text: str) -> int:
        raise _Spoke


def _silence(scheme: str, drop: phy.Drop) -> tuple[float, bool]:
    """The seconds until a plan is made or shows progress, and whether it is made by then."""
    scenario = phy.scenario("umi")
    powers = scenario.total_power, scenario.noise_power
    cpu_decoder.make_plan(
        drop.channel[:9, :3], scheme, *powers, large_scale=drop.large_scale[:9, :3]
    )
    start, made = time.monotonic(), False
    with contextlib.redirect_stderr(_Listener()), contextlib.suppress(_Spoke):
        cpu_decoder.make_plan(drop.channel, scheme, *powers, large_scale=drop.large_scale)
        made = True
    return time.monotonic() - start, made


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
    yield _hundred_ues(sum(best_times(lambda: [peer.search() for peer in peers])) / _DROPS)
    yield _every_scheme()
    for scheme in ("mmse", "parallel", "successive", "local-successive"):
        yield _more_blocks(scheme)
    yield _book_baselines()
    for objective in ("sum-rate", "max-min"):
        yield _cancelling(objective, at_most=10, aps=16, ues=4, side=100)
        yield _cancelling(objective, at_most=30, aps=100, ues=10, side=1000)


def _cancelling(objective: str, at_most: float, **settings: int) -> Row:
    names = "local-successive", "parallel"
    jobs = [_planning(name, 5, objective, phases=True, **settings) for name in names]
    ours, peer = best_times(*jobs, rounds=2)
    size = f"{settings['aps']} APs, {settings['ues']} UEs"
    job = f"A `local-successive` plan with phases, {objective}, {size}"
    detail = f"{seconds(ours / 5)} against {seconds(peer / 5)}"
    return Row(job, "`parallel`", ours / peer, "times its time", detail, at_most=at_most)


def _more_blocks(scheme: str) -> Row:
    scenario = phy.scenario("umi", aps=8, ues=4, side=200)
    powers, drop = (scenario.total_power, scenario.noise_power), scenario.drop(0)
    jobs = [partial(cpu_decoder.make_plan, drop.fades(n, 0), scheme, *powers) for n in (64, 4096)]
    few, many = best_times(*jobs, rounds=2)
    job, detail = f"A `{scheme}` plan over 4,096 blocks", f"{seconds(many)} against {seconds(few)}"
    return Row(job, "64 blocks", many / few, "times its time", detail, at_most=64)


def _book_baselines() -> Row:
    book, start = phy.scenario("book"), time.process_time()
    for seed in range(16):
        drop = book.drop(seed)
        estimate = book.estimate(drop, drop.fades(12, seed), seed=seed)
        for scheme in ("mmse", "mrc", "lsfd", "small-cell"):
            cpu_decoder.make_plan(
                estimate.channel,
                scheme,
                total_power=None,
                noise_power=book.noise_power,
                max_power=book.ue_power,
                large_scale=drop.large_scale,
                error_covariance=estimate.error_covariance,
                serving=drop.serving,
            )
    job = "The book's four receivers, 16 placements of 12 blocks"
    return Row(job, "", time.process_time() - start, "s", "with the drops", at_most=60)


def _hundred_ues(peer: float) -> Row:
    job, start = _planning("successive", 1, aps=1000, ues=100), time.process_time()
    job()
    spent = time.process_time() - start
    detail = f"{spent / peer:,.0f} times fpylll's search for 100 APs, 10 UEs"
    return Row("A `successive` plan, 1000 APs, 100 UEs", "", spent, "s", detail, at_most=15)


def _every_scheme() -> Row:
    drop = phy.scenario("umi", aps=2000, ues=100).drop(0)
    waits = {name: _silence(name, drop) for name in cpu_decoder.SCHEME_NAMES}
    slow = [f"`{name}`" for name, (_, made) in waits.items() if not made]
    detail = f"{len(waits) - len(slow)} finish; {', '.join(slow) or 'none'} show progress"
    job = "The longest wait for a plan or for progress, 2000 APs, 100 UEs"
    return Row(job, "", max(wait for wait, _ in waits.values()), "s", detail, at_most=_PATIENCE)
