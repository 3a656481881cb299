import numpy as np

import cpu_decoder
import phy
from cpu_decoder import Scheme, stages


def invert_the_channel(draft):
    weights = 1 / np.abs(draft.channel).max(axis=(0, 1))
    return draft.total_power * weights / weights.sum()


mine = Scheme(
    search=stages.exact_search,
    selection=stages.select_by_swaps,
    power_control=invert_the_channel,
    sequence=("power_control", "search", "selection"),
)

scenario = phy.scenario("umi", aps=16, ues=4, side=100)
channel = scenario.drop(seed=1).channel
powers = {"total_power": scenario.total_power, "noise_power": scenario.noise_power}
print(cpu_decoder.make_plan(channel, mine, **powers).rates)

from dataclasses import replace

parallel = cpu_decoder.SCHEMES["parallel"]
equal_power = replace(parallel, power_control=None)
once = replace(parallel, search=stages.lll_search, starts=(), repeat=())
for scheme in (parallel, equal_power, once):
    print(cpu_decoder.make_plan(channel, scheme, **powers).sum_rate)
