"""Print the rates of the book's running example: `python docs/figures/book_example.py`."""

import argparse
import time

import numpy as np

import cpu_decoder
import phy


def strongest_ap(drop):
    return drop.large_scale == drop.large_scale.max(axis=0)


# A receiver's scheme, and the APs that it may use for each UE.
RECEIVERS = {
    "MMSE": ("mmse", lambda drop: drop.serving),
    "Central MR": ("mrc", lambda drop: drop.serving),
    "Small cells": ("mmse", strongest_ap),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=16)
    parser.add_argument("--blocks", type=int, default=12)
    args = parser.parse_args()
    book, rates, start = phy.scenario("book"), {name: [] for name in RECEIVERS}, time.process_time()
    for seed in range(args.drops):
        drop, rng = book.drop(seed), np.random.default_rng([seed, 1])
        estimate = book.estimate(drop, drop.fades(args.blocks, rng), seed=rng)
        for name, (scheme, serving) in RECEIVERS.items():
            plan = cpu_decoder.make_plan(
                estimate.channel,
                scheme,
                book.total_power,
                book.noise_power,
                max_power=book.ue_power,
                error_covariance=estimate.error_covariance,
                serving=serving(drop),
            )
            rates[name].append(book.data_share * plan.rates)
    print("| Receiver | Mean, with its standard error | 10th percentile |")
    for name, each in rates.items():
        error = np.mean(each, axis=1).std(ddof=1) / np.sqrt(args.drops)
        print(f"| {name} | {np.mean(each):.2f} ({error:.2f}) | {np.quantile(each, 0.1):.2f} |")
    print(f"{time.process_time() - start:.0f} s of CPU")
