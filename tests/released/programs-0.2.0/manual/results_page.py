import experiments

vnr = {"vnr_db": [0, 1, 2, 3, 4]}
e8 = experiments.run(
    experiments.Study("lattice", lattice="E8", sweep=vnr, max_frames=4000), "results/e8", workers=1
)
print(e8)
print([(row["vnr_db"], row["fer"], row["fer_high"]) for row in e8.rows])

z8 = experiments.run(
    experiments.Study("lattice", lattice="Z8", sweep=vnr, max_frames=4000), "results/z8", workers=1
)
ax = e8.plot("fer", label="E8")
z8.plot("fer", ax=ax, label="Z8")
ax.figure.savefig("e8-and-z8.pdf")

(needed,) = e8.required(0.01)
print(needed["vnr_db"], needed["vnr_db_low"], needed["vnr_db_high"])

batch = experiments.replay("results/e8", point=2, batch=0)
assert batch["frame_errors"] <= e8.rows[2]["frame_errors"]
