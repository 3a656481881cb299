"""A channel in blocks, against a loop over channel uses."""

import numpy as np
import pytest

import phy


@pytest.mark.parametrize(("blocks", "n"), [(1, 8), (4, 8), (5, 13), (13, 13), (20, 7)])
@pytest.mark.parametrize("ues", [1, 3])
def test_each_use_meets_the_gains_of_its_block(blocks, n, ues):
    rng = np.random.default_rng(0)
    gains = rng.standard_normal((blocks, 2, 3, ues, 2)) @ [1, 1j]
    sent = rng.standard_normal((4, ues, n, 2)) @ [1, 1j]
    received = phy.propagate(phy.Blocks(gains), sent, 0.0, seed=1)
    assert received.shape == (4, 2, 3, n)
    for t in range(n):
        expected = np.einsum("mal,fl->fma", gains[t * blocks // n], sent[..., t])
        np.testing.assert_allclose(received[..., t], expected, atol=1e-12)


def test_blocks_keep_their_own_copy():
    gains = np.ones((2, 1, 1, 1), complex)
    blocks = phy.Blocks(gains)
    gains[:] = 0
    assert blocks.gains.all()
    assert not blocks.gains.flags.writeable


@pytest.mark.parametrize(
    ("gains", "cause"),
    [
        (np.ones((3, 2, 2)), r"pass gains\[:, :, None\]"),
        (np.ones((0, 2, 1, 2)), "number of blocks must be from 1"),
        (np.broadcast_to(1.0, (10**6, 2, 1, 2)), "number of blocks must be from 1 to 16384"),
        (np.broadcast_to(1.0, (10**4, 1000, 4, 100)), "blocks times APs"),
        (np.full((1, 1, 1, 1), np.nan), "finite"),
    ],
)
def test_bad_gains_are_refused_with_the_cause(gains, cause):
    with pytest.raises(ValueError, match=cause):
        phy.Blocks(gains)


def test_a_bare_array_of_four_axes_is_refused_since_it_may_hold_drops():
    with pytest.raises(ValueError, match=r"channels\[0\].*phy\.Blocks"):
        phy.propagate(np.ones((2, 2, 1, 2)), np.ones((1, 2, 4)), 1.0, seed=0)
