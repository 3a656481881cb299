"""`latticecf plan`."""

import argparse

from experiments.cli import _planning

HELP = "plan for a channel file, and print the rates that theory promises"

add_arguments = _planning.add_arguments


def run(args: argparse.Namespace) -> int:
    import json

    import cpu_decoder
    from experiments.reporting import links

    with _planning.plain_warnings():
        keywords = _planning.planning_keywords(args)
        if args.scheme in cpu_decoder.BASELINES:
            facts = links.baseline_facts(args.scheme, cpu_decoder.evaluate(**keywords))
        else:
            facts = links.plan_facts(cpu_decoder.make_plan(**keywords))
    if args.json:
        print(json.dumps(facts, allow_nan=False))
    else:
        links.print_plan(facts)
    return 0
