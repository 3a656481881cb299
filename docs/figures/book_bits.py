"""Send bits over the book's running example: `python docs/figures/book_bits.py mmse`.

A codeword crosses several coherence blocks. Each drop gives one estimate and one link, and every
frame meets another of the true channels that the estimate allows.
"""

import argparse
import time

import numpy as np

import cpu_decoder
import lattice
import phy


def measure(scheme, chain, target, drops, blocks, frames):
    book, planned, sent, wrong, fitting = phy.scenario("book"), [], [], 0, 0.0
    for seed in range(drops):
        drop, rng = book.drop(seed), np.random.default_rng([seed, 1])
        fades = drop.fades(blocks * frames, rng)
        estimate = book.estimate(drop, fades, seed=rng)
        known = estimate.channel.gains[:blocks]
        plan = cpu_decoder.make_plan(
            phy.Blocks(known),
            scheme,
            book.total_power,
            book.noise_power,
            max_power=book.ue_power,
            error_covariance=estimate.error_covariance,
            serving=drop.serving,
        )
        start = time.process_time()
        link = cpu_decoder.Link(plan, chain, target)
        fitting += time.process_time() - start
        planned.append(book.data_share * plan.rates)
        sent.append(book.data_share * link.rates)
        # An MMSE estimate is independent of its error, so it may be paired with any fade's error.
        for errors in (fades.gains - estimate.channel.gains).reshape(frames, *known.shape):
            true = phy.Blocks(known + errors)
            wrong += cpu_decoder.simulate(link, 1, rng, channel=true).frame_errors
    print(
        f"| `{scheme}` | {np.mean(planned):.2f} | {np.mean(sent):.2f} "
        f"| {wrong} of {drops * frames} | {fitting / drops:.1f} s |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("schemes", nargs="+")
    parser.add_argument("--target", type=float, default=0.1)
    parser.add_argument("--drops", type=int, default=4)
    parser.add_argument("--blocks", type=int, default=4)
    parser.add_argument("--frames", type=int, default=50, help="for each drop")
    args = parser.parse_args()
    chain = lattice.polar_chain(127, 190 * args.blocks, 32, 1)  # 190 uses of a block carry data
    print("| Scheme | Planned | Sent | Wrong frames | To fit a link |")
    for scheme in args.schemes:
        measure(scheme, chain, args.target, args.drops, args.blocks, args.frames)
