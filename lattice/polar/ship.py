"""Make the shipped tables again: `python -m lattice.polar.ship [FOLDER]`. It takes an hour."""

import sys
from pathlib import Path

from lattice.polar import store

# Words at each noise deviation: several times what a table built on demand gets.
WORDS = {
    (31, 64): 32_000,
    (31, 256): 12_000,
    (31, 1024): 3_000,
    (31, 4096): 500,
    (127, 64): 16_000,
    (127, 256): 6_000,
    (127, 1024): 1_200,
    (127, 4096): 240,
}

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else store.SHIPPED
    folder.mkdir(parents=True, exist_ok=True)
    for (p, n), words in WORDS.items():
        store.write(store.build(p, n, words), folder / store.file_name(p, n))
