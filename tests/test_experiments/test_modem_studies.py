"""The 5G modem and a user's own, in studies and commands."""

import json

import numpy as np
import pytest
from scipy.stats import norm

import experiments
from experiments import Study

NETWORK = {"aps": 4, "ues": 2, "side": 60, "scheme": "mmse", "blocks": 4}
ALONE = {"channel": [[1]], "snr_db": 6}

QPSK = """
import numpy as np
import phy

class Qpsk(phy.Modem):
    def sizes(self):
        return [2 * self.n]

    def encode(self, bits):
        return (1 - 2.0 * bits).view(complex) / 2**0.5

    def decode(self, estimate, noise, size):
        return np.ascontiguousarray(estimate).view(float) < 0, True

modem = Qpsk(100)
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "mine.py").write_text(QPSK)
    return f"{tmp_path / 'mine.py'}:modem"


def test_a_users_modem_has_its_textbook_error_rate(own):
    row = experiments.replay(Study("error-rates", **ALONE, chain=own, rates=2), 0, 0)
    expected = norm.sf(10 ** (6 / 20))
    assert row["ber"] == pytest.approx(expected, abs=4 * (expected / (64 * 200)) ** 0.5)


def test_what_a_users_modem_lacks_is_said_before_the_start(own):
    with pytest.raises(ValueError, match=r"Qpsk\.error_rate failed: a target_fer needs it"):
        Study("delivered", **ALONE, chain=own)
    with pytest.warns(UserWarning, match="rates = 1 is sent as 2 bits"):
        Study("error-rates", **ALONE, chain=own, rates=1)


def test_one_sweep_sets_the_lattice_beside_5g():
    study = Study("delivered", **NETWORK, p=31, n=168, sweep={"chain": ["polar", "nr"]})
    lattice_row, nr_row = (experiments.replay(study, point, 0) for point in (0, 1))
    assert lattice_row["planned_sum_rate"] == nr_row["planned_sum_rate"]
    assert 0.5 < nr_row["delivered_sum_rate"] / nr_row["planned_sum_rate"] < 1
    assert (study.link(0).chain.p, study.link(1).chain.n) == (31, 168)


@pytest.mark.parametrize("kind", ["error-rates", "outage"])
def test_5g_sends_fixed_rates_and_detects_its_errors(kind):
    keys = {"large_scale": [[1]], "blocks": 8, "chain": "nr", "qam": 4, "rates": 2}
    study = Study(kind, **keys, batch_size=8, sweep={"snr_db": [0, 20]})
    low, high = (experiments.replay(study, point, 0) for point in (0, 1))
    assert (low["detected_errors"], high["frame_errors"], high["sent_sum_rate"]) == (8, 0, 2)
    assert study.link().chain.qam == 4


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        ("delivered", {"sweep": {"scheme": ["mmse", "joint"]}}, "joint mixes UEs.*mmse-sic"),
        ("delivered", {"scheme": "mmse", "qam": 16}, "qam must be the bits of a symbol"),
        ("delivered", {"scheme": "mmse", "chain": "polar", "qam": 4}, 'qam needs chain = "nr"'),
        ("outage", {"scheme": "mmse", "qam": 2, "rates": 3}, "rates must be at most"),
        ("relay", {"snr_db": 0, "rate": 1}, "needs a lattice"),
        ("lattice", {"vnr_db": 0}, "needs a lattice"),
    ],
)
def test_what_5g_cannot_do_is_refused_before_the_start(kind, keys, words):
    with pytest.raises(ValueError, match=words):
        Study(kind, **{"chain": "nr"} | keys)


def test_simulate_takes_both_modems(tmp_path, command, own):
    np.save(file := tmp_path / "h.npy", np.array([[3.0, 3.0], [10.0, -10.0]]))
    options = file, *["--total-power", "20", "--noise-power", "1", "--frames", "8", "--json"]
    sent = json.loads(command("simulate", *options, "--scheme", "mmse", "--chain", "nr")[1])
    assert (sent["n"], sent["p"]) == (1024, None)
    assert sum(sent["delivered_rates"]) > 0.7 * sent["sum_rate"]
    mine = command("simulate", *options, "--scheme", "mmse", "--chain", own, "--rates", 2)
    assert json.loads(mine[1])["delivered_rates"] == [2, 2]
    status, _, errors = command("simulate", *options, "--scheme", "cf", "--chain", "nr")
    assert (status, "one of these schemes" in errors) == (2, True)
    assert "--qam needs --chain nr" in command("simulate", *options, "--qam", 4)[2]
