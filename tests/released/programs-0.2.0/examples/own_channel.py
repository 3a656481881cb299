"""Error rates of fixed rates against transmit power, on a channel from a file."""

from pathlib import Path

import experiments

study = experiments.Study(
    "error-rates",
    title="Two bits a channel use from each UE",
    channel=Path(__file__).with_name("channel.csv"),  # or .mat, .npy, or an array
    noise_power_dbm=-90,
    rates=2,
    objective="max-min",
    p=31,
    n=64,
    sweep={"scheme": ["parallel", "successive"], "total_power_dbm": range(6, 16, 2)},
    max_frame_errors=50,
    max_frames=256,
)
results = experiments.run(study, "results/own-channel")

for row in results.rows:
    print(
        f"{row['scheme']:>10} at {row['total_power_dbm']:2} dBm, "
        f"{row['theory_margin_db']:+.1f} dB from theory: "
        f"{row['frame_errors']} of {row['frames']} frames failed"
    )
print(experiments.report(results.folder))
