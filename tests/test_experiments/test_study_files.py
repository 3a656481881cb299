"""Describing a study: files, changes, sweeps, and what is refused before anything runs."""

import tracemalloc

import numpy as np
import pytest

from experiments import Study, load_study, replay
from experiments.studies.files import parse_changes, presets

TEXT = """\
# Straße
kind = "lattice"
title = "Café"
max_frames = 1e4

[sweep]
lattice = ["Z4", "E8"]
vnr_db = { from = 0, to = 0.3, step = 0.1 }
"""
POWERS = {"total_power": 10, "noise_power": 1}


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, *assignments):
        path = tmp_path / "study.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_study(path, **parse_changes(list(assignments)))

    return write_and_load


def test_a_file_and_python_describe_the_same_study(load):
    sweep = {"lattice": ("Z4", "E8"), "vnr_db": np.array([0.0, 0.1, 0.2, 0.3])}
    study = Study("lattice", title="Café", max_frames=10_000, sweep=sweep)
    assert load(TEXT)._definition.outline == study._definition.outline
    assert study.points[3:5] == [{"lattice": "Z4", "vnr_db": 0.3}, {"lattice": "E8", "vnr_db": 0}]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(load, encoding, line_end):
    assert (
        load(TEXT.replace("\n", line_end).encode(encoding))._definition.outline
        == load(TEXT)._definition.outline
    )


def test_a_code_page_is_accepted_only_in_comments(load):
    assert load(TEXT.replace("Café", "Cafe").encode("cp1252"))._definition.outline.title == "Cafe"
    for content in (TEXT.encode("cp1252"), 'title = "表"'.encode("cp932")):
        with pytest.raises(ValueError, match="save the file as UTF-8"):
            load(content)


def test_changes_fix_sweep_and_remove_keys(load):
    study = load(TEXT, "lattice=D4", "vnr_db=", "modulus=2+i", "sweep.snr_db=3,4.5", "title=1")
    assert study.points == [{"snr_db": 3}, {"snr_db": 4.5}]
    assert (study._definition.outline.settings["lattice"], study._definition.outline.title) == (
        "D4",
        "1",
    )


def test_swept_values_can_be_given_labels(load):
    study = load(TEXT.replace('["Z4", "E8"]', '{ cube = "Z4", "my own" = [[1, 0], [1, 3]] }'))
    assert [study.points[k]["lattice"] for k in (0, 4)] == ["cube", "my own"]
    assert [replay(study, k, 0)["dimension"] for k in (0, 4)] == [4, 2]


def test_cases_change_several_settings_together(load):
    text = """
        kind = "rates"
        ues = 2
        [sweep.network]
        sparse = { aps = 9 }
        dense = { aps = 4, ues = 3, antennas = 2 }
    """
    study = load(text)
    assert study.points == [{"network": "sparse"}, {"network": "dense"}]
    assert [study.channel(point).shape for point in (0, 1)] == [(9, 2), (4, 2, 3)]
    assert load(text, "sweep.network=sparse").channel().shape == (9, 2)
    assert load(text.replace("ues = 3,", ""), "network=dense").points == [{"network": "dense"}]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", presets())
def test_every_preset_loads_without_a_warning(name):
    assert len(load_study(name).points) > 1


def test_a_channel_is_found_beside_the_study_file_and_read_once(load, tmp_path):
    np.savez(tmp_path / "h.npz", near=np.eye(2) * 3, far=np.eye(2))
    text = 'kind = "rates"\nchannel = "h.npz"\ntotal_power = 1\nnoise_power = 1\n'
    with pytest.raises(ValueError, match="several variables"):
        load(text)
    study = load(text, "sweep.variable=near,far")
    (tmp_path / "h.npz").unlink()
    assert [study._definition.point(k).channel[0, 0] for k in range(2)] == [3, 1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_frames", "max_frame", "did you mean 'max_frames'"),
        ("vnr_db", "VNR_dB", "did you mean 'vnr_db'"),
        ("vnr_db", "aps", "belongs to rates"),
        ("kind", "knid", "is 'knid' meant"),
        ('"lattice"', '"latice"', "did you mean 'lattice'"),
        ('"E8"', '"Leach"', "lattice must be .* did you mean 'Leech'"),
        ("[sweep]", "[swep]", "did you mean 'sweep'"),
        ("step", "stp", "did you mean 'step'"),
        ("step = 0.1", "step = -1", "cannot get from"),
        ("step = 0.1", "step = 1e-9", "at most 10,000 points"),
        ('"E8"', '"Z4"', "must not repeat"),
        ("[sweep]", "[sweep]\nseed = [1, 2]", "cannot be swept"),
        ("[sweep]", "vnr_db = 1\n[sweep]", "both set and swept"),
        ("[sweep]", "n = [64, 256]\n[sweep]", r"sweep it \(sweep.n\)"),
        ("max_frames", "max_drops", "ends at max_frames"),
        ("1e4", "1.5", "max_frames must be an integer"),
        ("1e4", "1,5", "decimal point"),
        ('"Café"', "Cafe", 'needs "quotes"'),
        ('"Café"', "\u201cCafe\u201d", "straight"),
        ('"Café"', '"C:\\data"', "single quotes"),
        ("kind = ", "kind =\xa0", "no-break space"),
    ],
)
def test_a_mistake_in_a_file_gets_its_cause(load, old, new, message):
    with pytest.raises(ValueError, match=f"study.toml: .*{message}"):
        load(TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        ("rates", {"scheme": "paralel"}, "did you mean 'parallel'"),
        ("rates", {"total_power": -1}, "total_power must be greater than 0, got -1"),
        ("rates", {"side": float("nan")}, "side must be a finite number"),
        ("rates", {"total_power": 1, "total_power_dbm": 30}, "not both"),
        ("rates", {"max_frame_errors": 9}, "sends no frames"),
        ("rates", {"channel": np.eye(2)}, "set total_power"),
        ("rates", {"channel": np.eye(2), "aps": 2, **POWERS}, "remove aps"),
        ("rates", {"channel": [[1, np.nan]], **POWERS}, "channel must be finite"),
        ("rates", {"pilots": 2}, "pilots needs pilot_power"),
        ("rates", {"noise_power": [1e-13, 1e-12]}, "each of the 100 APs.*sweep it"),
        ("rates", {"noise_power": -1}, "noise_power must be positive"),
        ("rates", {"ap_limit": [1, 2]}, "ap_limit"),
        ("rates", {"axes": "bjornson"}, "axes needs channel"),
        ("rates", {"channel": [[1e200]], **POWERS}, "SNR of at most"),
        ("rates", {"large_scale": [[-90, -80]], **POWERS}, "in dB"),
        ("rates", {"sweep": {"a": {"x": {"aps": 2}}, "aps": [3]}}, "both set aps"),
        ("rates", {"sweep": {"a": {"x": {"aps": 2}}}, "aps": 3}, "every case"),
        ("rates", {"sweep": {"a": {"x": {"apps": 2}}}}, "did you mean 'aps'"),
        ("delivered", {"compression": "entropie"}, "did you mean 'entropy'"),
        ("delivered", {"scheme": "joint", "compression": "none", "ap_limit": 9}, "cannot keep"),
        ("delivered", {"scheme": "mrc", "compression": "lattice", "k": 99}, "of one rate"),
        ("delivered", {"compression_bits": 1}, "from 2 to"),
        ("error-rates", {"rates": 70}, "at most the chain's"),
        ("outage", {"rates": 1, "channel": np.ones((3, 2, 1, 2)), "move": True, **POWERS}, "move"),
        ("delivered", {"n": 1}, "n must be .* got 1"),
        ("delivered", {"chain": "E9"}, "chain must be"),
        ("delivered", {"target_fer": 0.1, "margin_db": 2}, "not both"),
        ("outage", {}, "needs the key 'rates'"),
        ("outage", {"rates": [1, 2]}, "each of the 10 UEs"),
        ("outage", {"rates": 1, "channel": np.eye(2), **POWERS}, "does not fade"),
        ("error-rates", {"rates": -1}, "rates must be non-negative"),
        ("lattice", {"lattice": "E8"}, "one of the keys vnr_db, snr_db"),
        ("lattice", {"lattice": "E8", "snr_db": 9}, "snr_db needs modulus"),
        ("lattice", {"lattice": "E7", "snr_db": 9, "modulus": 3}, "to take a modulus"),
        ("lattice", {"lattice": "E8", "snr_db": 9, "modulus": "two"}, "modulus must look like"),
        ("lattice", {"lattice": "polar", "snr_db": 9, "coarse": 0.6}, "lower level than fine"),
    ],
)
def test_settings_that_cannot_work_are_refused(kind, settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Study(kind, **settings)


def test_sizes_of_real_use_are_accepted_and_those_past_a_limit_cost_nothing():
    assert Study("delivered", aps=2000, ues=100, n=16_384).points == [{}]
    tracemalloc.start()
    for settings in (
        {"aps": 10**9},
        {"ues": 10**6},
        {"aps": 10_000, "antennas": 1000},
        {"n": 2**30},
        {"p": 2**31 - 1},
        {"list_size": 10**6},
        {"max_drops": 10**9},
        {"batch_size": 10**9},
        {"frames_per_drop": 10**12},
        {"sweep": {"aps": range(1, 10**9)}},
    ):
        with pytest.raises(ValueError, match=r"at most|from \d to|less than"):
            Study("delivered", **settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("a" + ".a" * 30_000 + " = 1", "at most 16 parts"),
        ("[" + '\'a\' . "b\\"".' * 15_000 + "c]", "at most 16 parts"),
        ("x = { y = 1, a" + ".a" * 30_000 + " = 1 }", "at most 16 parts"),
        ("".join(f"[k{k}" + ".a" * 15 + "]\n" for k in range(9000)), "at most 131,072 keys"),
        ("aps = " + "[" * 100 + "]" * 100, "at most 32 deep"),
        ("aps = " + "{a.a.a.a.a.a=" * 200 + "1" + "}" * 200, "at most 32 deep"),
    ],
    ids=["key", "heading", "inline", "many", "lists", "tables"],
)
def test_a_deep_file_is_refused_with_the_limit(load, line, words):
    with pytest.raises(ValueError, match=words):
        load(f'kind = "rates"\n{line}\n')


def test_a_deep_value_is_refused_from_the_command_line_and_from_python(load):
    with pytest.raises(ValueError, match="at most 32 deep"):
        load(TEXT, "aps=" + "[" * 5000)
    (endless := []).append(endless)
    with pytest.raises(ValueError, match="at most 32 deep"):
        Study("rates", noise_power=endless)
