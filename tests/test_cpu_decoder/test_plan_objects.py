"""A plan at the prompt, on a map, and in a file."""

import json
import os
import pickle
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import phy
from cpu_decoder import BASELINES, custom_plan, evaluate, load_plan, make_plan
from tests.test_cpu_decoder import references as plain

STORED = Path(__file__).parent / "fixtures" / "plans-format-1"
CHANNEL = 6 * plain.rayleigh(4, 4, 2, 3)
OPTIONS = [
    {},
    {"fronthaul_limit": 0},
    {"fronthaul_limit": 14, "ap_limit": [6, 0, 6, 9], "binning": True, "error_variance": 0.1},
]


@pytest.mark.parametrize("scheme", ["cf", "sic", *BASELINES])
@pytest.mark.parametrize("options", OPTIONS)
def test_a_saved_plan_comes_back_exactly(tmp_path, scheme, options):
    plan = make_plan(CHANNEL, scheme, 3, [1, 2, 1, 0.5], large_scale=36, **options)
    plan.save(tmp_path / "plan.json")
    loaded = load_plan(str(tmp_path / "plan.json"))
    for field in fields(plan):
        ours, theirs = getattr(plan, field.name), getattr(loaded, field.name)
        assert type(ours) is type(theirs)
        assert np.array_equal(ours, theirs)
    assert os.listdir(tmp_path) == ["plan.json"]


@pytest.mark.parametrize(
    ("name", "sum_rate", "fronthaul"),
    [
        ("parallel", 7.701844, 7.701844),
        ("joint", 18.479052, 24.0),
        ("lsfd", 6.843162, 20.0),
        ("mrc", 6.273868, 105.001945),
    ],
)
def test_plans_of_format_1_still_open(name, sum_rate, fronthaul):
    plan = load_plan(STORED / f"{name}.json")
    assert (plan.sum_rate, plan.fronthaul) == pytest.approx((sum_rate, fronthaul), abs=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plan_may_be_reformatted(tmp_path, encoding):
    entries = json.loads((STORED / "joint.json").read_text().replace(".0,", ","))
    text = json.dumps(entries, indent=4, sort_keys=True).replace("\n", "\r\n")
    (tmp_path / "p.json").write_bytes(text.encode(encoding))
    assert load_plan(tmp_path / "p.json").rates.tolist() == entries["rates"]


@pytest.mark.parametrize(
    ("entry", "change", "message"),
    [
        ("rates", lambda old: [x + 0.01 for x in old], "rates must be decodable"),
        ("rates", lambda old: [x / 2 for x in old], "changed after it was saved"),
        ("rates", lambda old: old[1:], r"rates must have the shape \(3,\)"),
        ("rates", lambda old: [str(x) for x in old], "rates must be a number or a rectangular"),
        ("noise", lambda old: [x / 2 for x in old], "must follow from the channel"),
        ("noise", lambda old: [float("nan")] * 3, "noise must be finite"),
        ("channel", lambda old: old | {"imag": old["real"]}, "must follow from the channel"),
        ("channel", lambda old: old["real"], "real and imag"),
        ("distortion", lambda old: None, "must follow from the channel"),
        ("distortion", lambda old: [1e-320] * 4, "too large or too small"),
        ("total_power", lambda old: old / 2, "powers must sum to at most"),
        ("max_power", lambda old: [0.1] * 3, "within max_power"),
        ("fronthaul_limit", lambda old: old - 1, "within fronthaul_limit"),
        ("ap_limit", lambda old: [1] * 4, "within ap_limit"),
        ("binning", lambda old: False, "within fronthaul_limit"),
        ("aps", lambda old: [[9]] * 3, "aps must be below 4"),
        ("forwards", lambda old: "labels", "at one AP alone"),
        ("successive", lambda old: "no", "true or false"),
        ("format", lambda old: 3, "newer release.*Upgrade"),
        ("kind", lambda old: "study", "not a saved plan"),
        ("rate", lambda old: 1, "did you mean 'rates'"),
    ],
)
def test_an_edited_plan_is_refused_with_the_cause(tmp_path, entry, change, message):
    entries = json.loads((STORED / "joint.json").read_text())
    (tmp_path / "p.json").write_text(json.dumps(entries | {entry: change(entries.get(entry))}))
    with pytest.raises(ValueError, match=r"p\.json.*" + message):
        load_plan(tmp_path / "p.json")


def test_a_sound_edit_opens_once_the_checksum_is_gone(tmp_path):
    entries = json.loads((STORED / "joint.json").read_text())
    del entries["checksum"]
    (tmp_path / "p.json").write_text(json.dumps(entries | {"rates": [1, 1, 1]}))
    assert load_plan(tmp_path / "p.json").sum_rate == 3


def test_other_files_are_refused(tmp_path):
    whole = (STORED / "joint.json").read_bytes()
    for content in (b"", whole[:900], whole * 2, b"[1]", b"[" * 10**5, pickle.dumps([1.5])):
        (tmp_path / "p.json").write_bytes(content)
        with pytest.raises(ValueError, match="is not a saved plan"):
            load_plan(tmp_path / "p.json")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    plan, path = make_plan(CHANNEL, "cf"), tmp_path / "plan.json"
    path.write_text("old")
    with pytest.raises(ValueError, match="must follow from the channel"):
        replace(plan, noise=plan.noise * 2, rates=0 * plan.rates).save(path)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*plan\.json"):
        plan.save(path)
    assert (os.listdir(tmp_path), path.read_text()) == (["plan.json"], "old")


def test_a_plan_shows_as_tables_and_names_max_min_when_a_ue_is_left_out():
    plan = custom_plan([[3, 3, 0], [10, -10, 0]], [[1, 1, 0], [1, -1, 0]], [0, 1], [1, 1, 0])
    for text in (str(plan), repr(plan), plan._repr_html_()):
        for part in ("3.248", "x0 - x1", "serves 2 of 3 UEs", "max-min", "Fronthaul: 6.5"):
            assert part in text
    assert "max-min" not in str(make_plan(CHANNEL, "mmse"))
    assert "<b>" not in replace(plan, scheme="<b>mine</b>")._repr_html_()
    assert len(repr(make_plan(plain.rayleigh(0, 300, 60), "mmse")).splitlines()) < 60


def test_performance_shows_as_a_table_and_is_still_a_tuple():
    found = evaluate(np.diag([1, 0]), "mmse", 6)
    rates, load, _ = pickle.loads(pickle.dumps(found))
    assert (rates.tolist(), load) == (found.rates.tolist(), found._asdict()["fronthaul"])
    assert "2.000" in repr(found)
    assert "max-min" in found._repr_html_()


def test_the_map_joins_each_ue_to_the_aps_that_decode_it():
    drop = phy.scenario("umi", aps=3, ues=2, side=100).drop(1)
    places = {"ap_positions": [[20, 20], [95, 50], [50, 80]], "ue_positions": [[5, 50], [30, 30]]}
    drop, ax = replace(drop, **places), Figure().subplots()
    plan = custom_plan(np.full((3, 2), 9), [[1, 1], [1, 0]], [0, 1], 1)
    assert plan.plot(drop, ax=ax) is ax
    ends = [line.get_xydata().tolist() for line in ax.lines]
    around = [[[5, 50], [-5, 50]], [[105, 50], [95, 50]]]
    assert ends == [[[5, 50], [20, 20]], [[30, 30], [20, 20]], *around]
    assert "x0 + x1" in [text.get_text() for text in ax.get_legend().get_texts()]
    with pytest.raises(ValueError, match="the plan's own"):
        plan.plot(phy.scenario().drop(1), ax)


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_a_maps_legend_stays_in_the_figure_and_off_the_next_axes(layout):
    drop = phy.scenario("umi", aps=12, ues=4, side=100).drop(3)
    figure = Figure(figsize=(11, 4), layout=layout)
    left, right = figure.subplots(1, 2)
    for ax in (left, right):
        make_plan(drop.channel, "parallel", 0.08, 1e-13, "max-min").plot(drop, ax)
    figure.draw_without_rendering()
    assert not left.get_legend().get_window_extent().overlaps(right.get_window_extent())
    assert right.get_legend().get_window_extent().x1 <= figure.bbox.x1
