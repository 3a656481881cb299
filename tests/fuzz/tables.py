"""Fuzz the reader of channels in text: tables, Matrix Market and Octave."""

from phy.files import read_channels
from tests.fuzz.loop import fuzz
from tests.test_phy import test_accounting, test_files, test_headings, writers

AXES = [None] * 15 + ["aps ues", "ues aps", "aps ues*parts", "drops aps ues", "aps*antennas ues"]


def read(folder, rng):
    axes = rng.choice(AXES)
    try:
        reading = read_channels(folder / "h.csv", None, axes, 2 if axes == AXES[-1] else None)
    except ValueError as error:
        # Only the libraries behind binary formats have a right to this catch-all.
        if error.__cause__:
            raise error.__cause__ from None
        raise
    reading.describe(0.2, 1e-13)
    reading.doubts(0.2, 1e-13)


if __name__ == "__main__":
    H = test_files.H
    texts = [*test_files.TABLES.values(), *test_headings.READ]
    texts += [text for text, _ in test_headings.REFUSED]
    texts += [text for text, *_ in test_accounting.DOUBTED.values()]
    texts += 4 * [writers.octave(H=H), writers.octave(s={"H": [H, H], "t": "a"}, r=({"G": H},) * 2)]
    fuzz([{"h.csv": t.encode() if isinstance(t, str) else t} for t in texts], read)
