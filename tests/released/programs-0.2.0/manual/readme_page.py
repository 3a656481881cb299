import cpu_decoder
import lattice
import phy

channel = phy.scenario("umi", aps=16, ues=4, side=100).drop(seed=1).channel  # or phy.load_channel
plan = cpu_decoder.make_plan(channel, "joint", 0.08, noise_power=1e-13, fronthaul_limit=40)
link = cpu_decoder.Link(plan, lattice.polar_chain(p=31, n=256), target_fer=0.01)
print(link)  # planned and sent rates, in bits per channel use
print(cpu_decoder.simulate(link, frames=200, seed=0))  # errors and fronthaul bytes
