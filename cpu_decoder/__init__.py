"""What the CPU does: plan a transmission, fit it to a code, and recover the messages."""

from cpu_decoder import stages
from cpu_decoder.link.counts import ErrorCounts
from cpu_decoder.link.cpu import Recovered
from cpu_decoder.link.link import Link, SpanWarning
from cpu_decoder.link.simulation import simulate
from cpu_decoder.link.solving import solve
from cpu_decoder.planning.draft import Combinations, Draft
from cpu_decoder.planning.scheme import Scheme
from cpu_decoder.schemes.evaluation import Performance, achievable_rates, cut_set_bound, evaluate
from cpu_decoder.schemes.fades import lsfd_bound, lsfd_weights
from cpu_decoder.schemes.plans import custom_plan, make_plan
from cpu_decoder.schemes.registry import BASELINES, SCHEME_NAMES, SCHEMES
from cpu_decoder.theory.plan import Plan, load_plan
from cpu_decoder.theory.region import RateRegion
from cpu_decoder.theory.union_region import UnionRegion
from phy.modems.symbols import RateWarning

__all__ = [
    "BASELINES",
    "SCHEMES",
    "SCHEME_NAMES",
    "Combinations",
    "Draft",
    "ErrorCounts",
    "Link",
    "Performance",
    "Plan",
    "RateRegion",
    "RateWarning",
    "Recovered",
    "Scheme",
    "SpanWarning",
    "UnionRegion",
    "achievable_rates",
    "custom_plan",
    "cut_set_bound",
    "evaluate",
    "load_plan",
    "lsfd_bound",
    "lsfd_weights",
    "make_plan",
    "simulate",
    "solve",
    "stages",
]
