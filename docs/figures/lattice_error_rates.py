"""Draw lattice-error-rates.png beside this file: word errors counted in Gaussian noise."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

import lattice
from experiments import intervals, style
from lattice import merit, units

ENOUGH_ERRORS = 100
Trial = Callable[[float, np.random.Generator], np.ndarray]  # VNR in dB -> which words were wrong


def named_trial(name: str) -> Trial:
    code = lattice.named(name)

    def trial(vnr_db: float, rng: np.random.Generator) -> np.ndarray:
        sent = rng.integers(-8, 9, (10_000, code.dimension)) @ code.basis
        received = rng.normal(sent, units.noise_std_at(code.cell_side, vnr_db))
        return ~np.isclose(code.quantize(received), sent).all(axis=1)

    return trial


def polar_trial(list_size: int) -> Trial:
    chain, level = lattice.polar_chain(p=31, n=1024, list_size=list_size), 512

    def trial(vnr_db: float, rng: np.random.Generator) -> np.ndarray:
        sent = chain.point(
            rng.integers(chain.p, size=(128, chain.n)) * (np.arange(chain.n) < level)
        )
        noise_std = units.noise_std_at(chain.cell_side(level), vnr_db)
        return (chain.decode(rng.normal(sent, noise_std), level, noise_std) != sent).any(axis=1)

    return trial


def error_rate(trial: Trial, vnr_db: float, most_words: int) -> intervals.Interval:
    rng, errors, words = np.random.default_rng(round(100 * vnr_db)), 0, 0
    while errors < ENOUGH_ERRORS and words < most_words:
        wrong = trial(vnr_db, rng)
        errors, words = errors + int(wrong.sum()), words + len(wrong)
    return intervals.proportion(errors, words)


def main() -> None:
    figure, axes = style.new_figure(size=(7.5, 4.8))
    curves = {
        "$Z^8$": (named_trial("Z8"), np.arange(0, 7.1, 0.5), 10**6),
        "$E_8$": (named_trial("E8"), np.arange(0, 5.1, 0.5), 10**6),
        "Leech": (named_trial("Leech"), np.arange(0, 3.6, 0.5), 10**6),
        "polar, n = 1024": (polar_trial(1), np.arange(0.5, 2.3, 0.25), 40_000),
        "polar, n = 1024, list of 16": (polar_trial(16), np.arange(0.25, 1.3, 0.25), 4000),
    }
    for index, (label, (trial, grid, most_words)) in enumerate(curves.items()):
        rates = [error_rate(trial, vnr_db, most_words) for vnr_db in grid]
        print(label, *(f"{x:g} dB: {rate.value:.2g};" for x, rate in zip(grid, rates, strict=True)))
        style.draw_error_rates(axes, grid, rates, index, label)
    dense = np.linspace(0, 7, 141)
    for n in (8, 24, 1024):
        label = "sphere bounds, n = 1024, 24, 8" if n == 8 else None
        axes.plot(dense, merit.sphere_bound(n, dense), color="0.6", lw=0.8, label=label, zorder=1)
    axes.set(xlim=(0, 7.1), ylim=(1e-5, 1.2), ylabel="word error rate")
    axes.set_xlabel("volume-to-noise ratio (dB from the Poltyrev limit)")
    style.add_legend(axes, loc="upper right")
    figure.savefig(Path(__file__).with_name("lattice-error-rates.png"), dpi=120)


if __name__ == "__main__":
    main()
