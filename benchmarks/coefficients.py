"""The exact coefficient search, beside fpylll's LLL and enumeration."""

from collections.abc import Iterator

import numpy as np
from fpylll import Enumeration

import phy
from benchmarks.harness import Row, best_times, require_agreement, speedup
from benchmarks.lattices import fpylll_lll
from lattice.common.arrays import Complexes, Reals
from phy.air.fading import complex_normal

_PRECISION = 2.0**20  # of the shortest Gram-Schmidt length, since fpylll needs whole entries


class FpylllCoefficients:
    """The bases are made and rounded beforehand: that is left out of fpylll's time, not of ours."""

    def __init__(self, channel: Complexes, powers: Reals) -> None:
        self.bases, self.scales = [], []
        for row in channel:
            covariance = np.linalg.inv(np.diag(1 / powers) + np.outer(row, row.conj()))
            root = np.linalg.cholesky(covariance).conj()
            real = np.block([[root.real, root.imag], [-root.imag, root.real]])
            self.scales.append(_PRECISION / np.abs(np.diag(root)).min())
            self.bases.append(np.rint(self.scales[-1] * real).astype(np.int64).tolist())

    def search(self) -> Reals:
        """Each AP's least effective noise."""
        lengths = []
        for basis in self.bases:
            gso = fpylll_lll(basis)
            radius = gso.get_r(0, 0) * (1 + 1e-6)
            lengths.append(Enumeration(gso).enumerate(0, len(basis), radius, 0)[0][0])
        return np.array(lengths) / np.square(self.scales)


def umi_drop(seed: int, **settings: int) -> tuple[Complexes, Reals]:
    """A channel at unit noise, and equal powers."""
    scenario = phy.scenario("umi", **settings)
    channel = scenario.drop(seed).channel / np.sqrt(scenario.noise_power)
    return channel, np.full(scenario.ues, scenario.total_power / scenario.ues)


def _row(job: str, cases: list[tuple[Complexes, Reals]], target: float) -> Row:
    peers = [FpylllCoefficients(*case) for case in cases]
    for (channel, powers), peer in zip(cases, peers, strict=True):
        pairs = zip(channel, phy.find_coefficients(channel, powers), strict=True)
        noise = [phy.effective_noise(row, found, powers) for row, found in pairs]
        require_agreement(job, np.allclose(noise, peer.search(), rtol=1e-3, atol=0))
    ours, theirs = best_times(
        lambda: [phy.find_coefficients(*case) for case in cases],
        lambda: [peer.search() for peer in peers],
    )
    count = sum(len(channel) for channel, _ in cases)
    return speedup(job, "fpylll", ours / count, theirs / count, target)


def rows() -> Iterator[Row]:
    rayleigh = complex_normal((500, 10), np.random.default_rng(1))
    for snr_db in (20, 40):
        case = rayleigh, np.full(10, 10 ** (snr_db / 10))
        yield _row(f"Exact coefficients, 10 Rayleigh UEs, {snr_db} dB", [case], 3)
    yield _row("Exact coefficients, the APs of `umi` drops", [umi_drop(s) for s in range(10)], 10)
