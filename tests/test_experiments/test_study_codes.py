"""The ways in which a study names its code, and what it says of rates that the code lacks."""

import math
import sys
import textwrap

import numpy as np
import pytest
from scipy import stats

import cpu_decoder
import experiments
import lattice
from experiments import Study, load_study, replay

HAMMING = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]
ALIST = """7 3
3 4
2 2 2 3 1 1 1
4 4 4
1 2 0
1 3 0
2 3 0
1 2 3
1 0 0
2 0 0
3 0 0
1 2 4 5
1 3 4 6
2 3 4 7
"""
OWN = """
    import numpy as np
    import lattice
    from helper import LENGTH

    def decoder(probabilities):
        return np.repeat(probabilities.prod(axis=1).argmax(axis=1)[:, None], LENGTH, axis=1)

    code = lattice.LinearCode([[1] * LENGTH], 5, decoder)

    def build():
        return code

    def wrong():
        return 3
"""
LINK = {"channel": [[3, 3], [10, -10]], "total_power": 200, "noise_power": 1, "scheme": "cf"}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def write_and_load(text, folder="a", length=4):
        place = tmp_path / folder
        place.mkdir(exist_ok=True)
        (place / "h.alist").write_text(ALIST)
        (place / "gf8.alist").write_text("2 1 8\n1 2\n1 1\n2\n1 3\n1 5\n1 3 2 5\n")
        (place / "h.qc").write_text("3 1 4\n0 1 3\n")
        (place / "shifts.txt").write_text("3 -1 6 1\n5 2 -1 0\n")
        np.savetxt(place / "h.csv", HAMMING, "%d", ",")
        (place / "own.py").write_text(textwrap.dedent(OWN))
        (place / "helper.py").write_text(f"LENGTH = {length}")
        (place / "study.toml").write_text(f'kind = "relay"\nchannel = [1, 1]\nsnr_db = 30\n{text}')
        return load_study(place / "study.toml")

    return write_and_load


@pytest.mark.parametrize(
    ("text", "p", "n", "k"),
    [
        ('chain = "h.alist"', 2, 7, 4),
        ('chain = "h.alist"\np = 5', 5, 7, 4),
        ('chain = "h.qc"', 2, 12, 8),
        ('parity_check = "h.csv"', 2, 7, 4),
        (f"parity_check = {HAMMING}", 2, 7, 4),
        ('chain = "lda"\nn = 100', 11, 100, 60),
        ("p = 31\nn = 64\nk = 20", 31, 64, 20),
        ('chain = "own.py:code"', 5, 4, 1),
        ('[sweep.code]\nmine = { chain = "own.py:build" }', 5, 4, 1),
    ],
)
def test_a_study_file_names_a_code(load, text, p, n, k):
    row = replay(load(text), 0, 0)
    assert row["sent_rate"] == pytest.approx(2 * k * math.log2(p) / n)
    assert row["frame_errors"] == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('chain = "h.csv"', "as parity_check"),
        ('chain = "own.py"', "file.py:name"),
        ('chain = "own.py:cod"', "did you mean 'code'"),
        ('chain = "own.py:wrong"', "must give a Code"),
        ('chain = "lda"\nparity_check = "h.csv"', "not both"),
        ("parity_check = [[1, 2, 3]]", "set p"),
        ('parity_check = "shifts.txt"', "circulant shifts"),
        ('parity_check = "shifts.txt"\np = 2', "circulant shifts"),
        ('chain = "gf8.alist"\np = 11', "gives no lattice"),
        ("k = 256", "k must be from 1"),
    ],
)
def test_a_code_that_cannot_be_had_is_refused_with_the_remedy(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text)


def test_each_folder_keeps_its_own_helpers_in_a_worker_too(load, tmp_path):
    first = load('chain = "own.py:code"\nmax_frames = 4', "a", length=4)
    second = load('chain = "own.py:code"', "b", length=2)
    (row,) = experiments.run(first, tmp_path / "out", workers=1, progress=False).rows
    assert 2 * row["sent_rate"] == pytest.approx(replay(second, 0, 0)["sent_rate"])


@pytest.mark.parametrize("key", ["lattice", "chain"])
def test_a_code_alone_has_its_closed_form(key):
    code = lattice.LinearCode(np.eye(4, dtype=int), 7, lambda chances: chances.argmax(axis=2))
    row = replay(Study("lattice", **{key: code}, vnr_db=1, max_frames=4000, batch_size=4000), 0, 0)
    chance = 2 * stats.norm.sf(0.5 * math.sqrt(2 * math.pi * math.e * 10**0.1))
    assert abs(row["symbol_errors"] - 16_000 * chance) < 4 * math.sqrt(16_000 * chance)
    row = replay(Study("lattice", **{key: code}, snr_db=40, max_frames=50), 0, 0)
    assert (row["rate"], row["fer"]) == (pytest.approx(code.rate), 0)


def test_a_code_crosses_a_network_at_its_own_rate():
    code = lattice.lda_code(p=11, n=100)
    row = replay(Study("error-rates", chain=code, rates=code.rate, max_frames=8, **LINK), 0, 0)
    assert row["sent_sum_rate"] == pytest.approx(2 * code.rate, rel=0.01)
    assert row["frame_errors"] == 0


@pytest.mark.parametrize(
    ("kind", "keys", "column"),
    [
        ("outage", {"chain": "E8", "rates": 0.1, "aps": 3, "ues": 2, "side": 50}, "ue.0.sent_rate"),
        ("error-rates", {"chain": "lda", "n": 100, "rates": 2, **LINK}, "ue.1.sent_rate"),
        (
            "error-rates",
            {"chain": lattice.lda_code(n=100).chain, "rates": 2, **LINK},
            "ue.1.sent_rate",
        ),
        ("relay", {"chain": "D4", "p": 11, "rate": 2.5, "snr_db": 9}, "sent_rate"),
    ],
)
def test_a_rate_that_is_rounded_far_is_warned_of_and_shown(kind, keys, column):
    with pytest.warns(cpu_decoder.RateWarning) as caught:
        study = Study(kind, batch_size=2, **keys)
    assert f"sent as {replay(study, 0, 0)[column]:.3g} bits" in str(caught[0].message)


@pytest.mark.parametrize("kind", ["error-rates", "delivered", "relay", "lattice"])
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"p": 1021, "n": 16_384, "list_size": 256}, "list_size"),
        ({"shaping_list_size": 1000}, "shaping_list_size"),
        ({"chain": "Z64"}, "at most 32"),
        ({"chain": np.eye(20, 40, dtype=int)}, "at most 32"),
        ({"chain": "lda", "n": 3}, "n must be"),
    ],
)
def test_a_code_that_no_worker_could_use_is_refused_before_the_start(kind, keys, message):
    needed = {
        "relay": {"rate": 1, "snr_db": 9},
        "lattice": {"chain": "polar", "snr_db": 9, "coarse": 0.1},
    }
    with pytest.raises(ValueError, match=message):
        Study(kind, **needed.get(kind, {}) | keys)
