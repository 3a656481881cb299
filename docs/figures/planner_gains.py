"""Print the table and the ratios of docs/planning.md. It takes a few minutes."""

import tempfile

import experiments
from experiments.paper.claims import ratio

SCHEMES = [
    *("aps-para", "aps-pa-hungarian-succ", "paper-cf", "mrc", "cf", "small-cell"),
    *("parallel", "sic", "successive", "joint", "mmse", "mmse-sic"),
]

with tempfile.TemporaryDirectory() as folder:
    results = experiments.run(experiments.load_study("rates", sweep={"scheme": SCHEMES}), folder)
    sums = {name: results.samples("sum_rate", point).ravel() for point, name in enumerate(SCHEMES)}
    print("| Scheme | Sum rate | Least rate | Fronthaul |\n|---|---|---|---|")
    for row in results.rows:
        print(
            "| `{scheme}` | {sum_rate:.1f} ({sum_rate_low:.1f} to {sum_rate_high:.1f}) "
            "| {least_rate:.2f} | {fronthaul:.0f} |".format(**row)
        )
for better, worse in (("parallel", "cf"), ("successive", "sic")):
    gain = "{:.3f} ({:.3f} to {:.3f})".format(*ratio(sums[better], sums[worse]))
    print(f"{better} / {worse}: {gain}")
