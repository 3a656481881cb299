"""What the runner needs of a study: its outline, and the objects that the outline names."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from experiments.kinds import kind_named
from experiments.kinds.base import Batch, Kind
from experiments.results.outline import Outline
from experiments.studies.inputs import CHOOSERS, name_of
from experiments.studies.settings import at_point


@dataclass(frozen=True)
class Definition:
    """A study that has been read and checked. `inputs` has the keys of `outline.inputs`."""

    outline: Outline
    inputs: dict[str, Any]

    def point(self, point: int) -> Kind:
        """One point's settings, checked and ready to run."""
        named = at_point(self.outline.settings, self.outline.points[point])
        settings = {key: self.inputs.get(name_of(key, named), named[key]) for key in named}
        for key in CHOOSERS if self.outline.kind != "trial" else ():
            gains = settings.get(key)
            if gains is not None and not (isinstance(gains, np.ndarray) and gains.ndim >= 2):
                raise ValueError(f"the study's inputs hold no gains for its {key} {named[key]}")
        return kind_named(self.outline.kind).from_settings(settings)

    def batch(self, point: int, index: int) -> Batch:
        """One of a point's batches, with its random numbers."""
        outline = self.outline
        # A point is known by its values, so it gets the same numbers in a longer sweep.
        values = json.dumps(outline.points[point], sort_keys=True).encode()
        key = int.from_bytes(hashlib.sha256(values).digest()[:8], "big")
        first = index * outline.batch_size
        return Batch(outline.seed, key, index, first, outline.size_of(point, index))
