"""What arrives under a fronthaul limit, against the load counted in the APs' packets."""

import experiments

study = experiments.Study(
    "delivered",
    title="A dense network with a limited fronthaul",
    aps=16,
    ues=4,
    side=100,
    p=31,
    sweep={"scheme": ["parallel", "joint", "mmse"], "fronthaul_limit": [20, 40, 80]},
    frames_per_drop=16,
    max_drops=2,
)
results = experiments.run(study, "results/limited-fronthaul")

for row in results.rows:
    print(
        f"{row['scheme']:>8}, limit {row['fronthaul_limit']}: {row['delivered_sum_rate']:.1f} bits "
        f"a channel use arrived, over {row['fronthaul']:.1f} of fronthaul"
    )
print(experiments.report(results.folder))
