import cpu_decoder

channel = [5**0.5, 1]  # of two UEs at one AP, whose noise has power 1
plan = cpu_decoder.custom_plan(
    [channel], coefficients=[[2, 1], [3, 1]], aps=[0, 0], powers=30, successive=True
)
region = cpu_decoder.RateRegion(plan)
assert [4, 2] in region and [4, 4] not in region
print(region.margin_db([4, 2]), region.corners())

parallel = cpu_decoder.UnionRegion(channel, powers=30, noise_power=1)
successive = cpu_decoder.UnionRegion(channel, powers=30, noise_power=1, successive=True)
assert [4.5, 2.5] in successive and [4.5, 2.5] not in parallel
print(successive.coefficients([4.5, 2.5]))

ax = successive.plot()
parallel.plot(ax=ax).figure.savefig("union.png")
