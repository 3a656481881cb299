"""Print the benchmark table: `python -m benchmarks [GROUP ...]`."""

import importlib
import sys

from threadpoolctl import threadpool_limits

GROUPS = ("lattices", "coefficients", "polar", "codes", "nr", "link", "fading", "plans", "studies")


def main(groups: list[str]) -> None:
    unknown = sorted(set(groups) - set(GROUPS))
    if unknown:
        raise SystemExit(f"unknown group {unknown[0]!r}; choose from {', '.join(GROUPS)}")
    print("| Job | Against | Result | Target | Detail |\n|---|---|---|---|---|")
    for group in groups or GROUPS:
        module = importlib.import_module(f"benchmarks.{group}")
        with threadpool_limits(1):
            for row in module.rows():
                result = f"{row.value:.3g} {row.unit}"
                cells = (row.job, row.against, result, row.target, row.detail)
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
