"""What is left of a plan when the UEs' phases are not those that it was made for."""

from dataclasses import replace

import numpy as np

from cpu_decoder.theory.plan import Plan, plan_of
from lattice.common.arrays import Complexes, Reals
from phy.air.blocks import Blocks
from phy.computation.bases import squared_lengths
from phy.computation.noise import geometric_mean


def after_phase_errors(plan: Plan, errors: Reals, *, tracked: bool) -> Plan:
    """The plan on its channel with each UE turned by an angle (UEs,), in radians.

    Combinations, APs, powers and scales stay. Each rate falls as far as it must, and none rises.

    Args:
        plan: As it was made.
        errors: The angles.
        tracked: Whether the receivers measure the angles and equalise anew. Otherwise they keep
            their equalisers, and the result holds the noise that they then meet.
    """
    if not plan.aps:
        return plan
    turns = np.exp(1j * errors)
    problem = replace(plan.problem, channel=plan.problem.channel * turns)
    receiver = replace(plan.receiver, problem=problem)
    if tracked:
        noise = receiver.noise(plan.coefficients, plan.aps, plan.powers)
    else:
        noise = _untracked_noise(plan, turns)
    found = replace(plan._solution, receiver=receiver, noise=noise)
    served = np.flatnonzero(plan.rates)
    tolerances = np.log2(found.lattice_powers[served]) - plan.rates[served]
    planned_order = served[np.argsort(tolerances, kind="stable")]
    found = found.at_rates(np.minimum(found.highest_rates(planned_order), plan.rates))
    channel = Blocks(problem.channel) if isinstance(plan.channel, Blocks) else plan.channel
    return plan_of(plan.scheme, problem, found, channel)


def _untracked_noise(plan: Plan, turns: Complexes) -> Reals:
    """The effective noises (combinations,) behind the planned equalisers.

    A decoder weighs each block by its planned noise. For such a nearest-neighbour decoder, what
    counts is the mean over the blocks of the true noise over the planned one (Lapidoth and Shamai,
    2002).
    """
    receiver, coefficients, powers = plan.receiver, plan.coefficients, plan.powers
    equalizers = receiver.equalizers(coefficients, plan.aps, powers, plan.distortion)
    streams, helpers = receiver.streams(powers)[0], receiver.helpers(plan.aps)
    on_signals, noise = receiver.on_signals(coefficients), np.empty(len(equalizers))
    for row, (weights, known_weights, planned) in enumerate(equalizers):
        gains = streams[:, list(plan.aps[row])].reshape(len(streams), -1, len(powers))
        heard = (weights[:, None] @ gains)[:, 0]
        wanted = on_signals[row] - known_weights @ on_signals[list(helpers[row])]
        before, after = (squared_lengths((heard * x - wanted) * powers**0.5) for x in (1, turns))
        noise[row] = geometric_mean(planned) * np.mean(1 + (after - before) / planned)
    return noise
