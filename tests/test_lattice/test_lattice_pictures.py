"""Pictures of nested pairs, checked by what is on the axes."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from lattice import VoronoiCode, draw_nested_pair, named


def _area(path):
    x, y = path.vertices.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def test_cells_have_the_lattices_volumes_and_cosets_are_numbered():
    fine = named("A2")
    axes = draw_nested_pair(fine, fine.scaled(3), axes=Figure().add_subplot())
    areas = [_area(cells.get_paths()[0]) for cells in axes.collections]
    assert areas == pytest.approx([np.sqrt(3), 9 * np.sqrt(3)])
    assert {text.get_text() for text in axes.texts} == set("012345678")


def test_each_point_carries_its_label(tmp_path):
    code = VoronoiCode(named("Z2", gaussian=True), 2 + 1j)
    axes = draw_nested_pair(code.fine, code.coarse, code.label, Figure().add_subplot())
    assert len(axes.texts) >= 25
    for text in axes.texts:
        x, y = text.xy
        assert int(text.get_text()) == round(x - 2 * y) % 5
    axes.figure.savefig(tmp_path / "pair.png")


@pytest.mark.parametrize(
    ("fine", "coarse", "message"),
    [
        (named("Z3"), named("D3"), "fine must have a real basis"),
        (named("D2"), named("Z2"), "coarse must be a sublattice of fine"),
        (named("Z2"), named("Z2").scaled(1000), "at most 20000 points"),
    ],
)
def test_bad_pairs_are_refused(fine, coarse, message):
    with pytest.raises(ValueError, match=message):
        draw_nested_pair(fine, coarse)
