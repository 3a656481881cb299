import cpu_decoder
import phy

scenario = phy.scenario("umi", aps=16, ues=4, side=300)
channel = scenario.drop(seed=1).channel
powers = {"total_power": scenario.total_power, "noise_power": scenario.noise_power}

plan = cpu_decoder.make_plan(channel, "joint", fronthaul_limit=60, **powers)
print(plan)  # with each AP's load and distortion
assert plan.sum_rate < plan.fronthaul <= 60

bound = cpu_decoder.cut_set_bound(channel, ap_limit=3, **powers)
for scheme in ("small-cell", "parallel", "mmse-sic"):
    assert cpu_decoder.make_plan(channel, scheme, ap_limit=3, **powers).sum_rate <= bound
