import cpu_decoder
import lattice
import phy

scenario = phy.scenario("umi", aps=16, ues=4, side=100)
drop = scenario.drop(seed=1)  # one random placement, with its channel
powers = {"total_power": scenario.total_power, "noise_power": scenario.noise_power}

plan = cpu_decoder.make_plan(drop.channel, "parallel", objective="max-min", **powers)
print(plan)
print(cpu_decoder.achievable_rates(drop.channel, "mmse", **powers))

array = phy.scenario("umi", aps=2, antennas=4, ues=4, side=100).drop(seed=1).channel  # (2, 4, 4)
print(cpu_decoder.make_plan(array, "successive", **powers).aps)

fades = [drop.refade(seed).channel[:, None] for seed in range(200)]  # (fades, APs, antennas, UEs)
weights = cpu_decoder.lsfd_weights(fades, **powers)
print(cpu_decoder.achievable_rates(drop.channel, "lsfd", lsfd_weights=weights, **powers))
print(cpu_decoder.achievable_rates(drop.channel, "lsfd", large_scale=drop.large_scale, **powers))
print(cpu_decoder.lsfd_bound(fades, **powers))

estimate = phy.estimate_channel(
    drop.channel, drop.large_scale, pilot_power=0.05, noise_power=scenario.noise_power, seed=2
)
cautious = cpu_decoder.make_plan(
    estimate.channel, "successive", error_variance=estimate.error_variance, **powers
)
link = cpu_decoder.Link(cautious, lattice.polar_chain(p=127, n=64))
# Without `channel`, the bits would cross the estimate, and make too few errors.
print(cpu_decoder.simulate(link, frames=100, seed=0, channel=drop.channel).frame_errors)

channel, rows = [[3.0, 3.2], [4.0, 3.9]], [[1, 1], [1, 0]]
print(cpu_decoder.custom_plan(channel, rows, aps=[0, 1], powers=10).rates)
print(cpu_decoder.custom_plan(channel, rows, aps=[[0, 1], [0, 1]], powers=10).rates)

plan.plot(drop).figure.savefig("map.png")

plan.save("plan.json")
assert cpu_decoder.load_plan("plan.json").sum_rate == plan.sum_rate
