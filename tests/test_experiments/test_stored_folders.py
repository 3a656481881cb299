"""Folders that releases wrote. They are never made again, and must read as they are."""

import json
import math
import shutil

import numpy as np
import pandas as pd
import pytest

import experiments
from experiments import Results, style
from experiments.kinds import KINDS
from experiments.reporting.figures import drawings
from experiments.results.outline import FORMAT
from tests.test_experiments.support import COINS, FIXTURES, tables

STORED = sorted(FIXTURES.glob("format-*/*"))


@pytest.fixture(autouse=True)
def unrendered(monkeypatch):
    """Figures are built but not rendered, which would take a minute for all these folders."""

    def save(figure, path):
        assert figure.axes[0].has_data()
        return [COINS] * 2

    monkeypatch.setattr(style, "save", save)


def kinds_in(version):
    folders = (FIXTURES / f"format-{version}").iterdir()
    outlines = [Results(folder)._summary.outline for folder in folders]
    assert {outline.format for outline in outlines} == {version}
    return {outline.kind for outline in outlines}


def test_every_kind_has_a_stored_folder():
    assert kinds_in(FORMAT) == set(KINDS), "store a small folder of the new kind or format"
    assert kinds_in(1) == {"rates", "error-rates", "outage", "delivered", "lattice", "trial"}


@pytest.mark.parametrize("kept", STORED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_folder_opens_and_reports_with_the_tables_it_was_written_with(tmp_path, kept):
    folder = shutil.copytree(kept, tmp_path / "out", ignore=shutil.ignore_patterns("*.csv"))
    assert Results(folder).finished
    assert "<img" in experiments.report(folder).read_text("utf-8")
    for file in tables(kept):
        then, now = pd.read_csv(kept / file), pd.read_csv(folder / file)
        pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-8)
    stored, today = Results(folder)._summary.outline, experiments.load_study(kept / "study.toml")
    assert stored.difference(today._definition.outline) is None
    arrays = {path.stem.removesuffix("-checks") for path in kept.glob("inputs/*")}
    assert arrays <= set(today._definition.outline.inputs.values())


@pytest.mark.parametrize("kept", ["format-1/rates", "format-2/rates", "format-2/set"])
def test_a_seed_gives_the_drops_that_it_gave_before(kept):
    results = Results(FIXTURES / kept)
    first_batch = results.samples("sum_rate", 0)[: results.study._definition.outline.batch_size]
    assert experiments.replay(results.study, 0, 0)["sum_rate"] == pytest.approx(first_batch.mean())


@pytest.mark.parametrize("kept", ["blocks", "nr", "book", "checks", "subcarriers"])
def test_a_folder_gives_back_a_study_with_the_keys_of_0_3_0(kept):
    stored = Results(FIXTURES / "format-2" / kept).study._definition
    today = experiments.load_study(FIXTURES / "format-2" / kept / "study.toml")._definition
    assert stored.outline.inputs == today.outline.inputs
    for point in range(len(stored.outline.points)):
        assert repr(stored.point(point)) == repr(today.point(point))


def figures_of(name):
    found = drawings(Results(FIXTURES / "format-2" / name)._summary)
    return {drawing.name: drawing.figure.axes[0] for drawing in found}


def lines(axes, gid):
    return [line.get_xydata().tolist() for line in axes.lines if line.get_gid() == gid]


def test_a_relay_is_drawn_with_its_threshold_or_its_outage():
    row, axes = Results(FIXTURES / "format-2/relay").rows[0], figures_of("relay")["fer"]
    ebn0_db = row["threshold_snr_db"] - 10 * math.log10(row["sent_rate"])
    assert lines(axes, "threshold")[0][0][0] == pytest.approx(ebn0_db)
    assert axes.get_xlabel() == "Eb/N0 (dB)"
    rows = Results(FIXTURES / "format-2/relay-fading").rows
    outage = [[row["snr_db"], row["outage_probability"]] for row in rows]
    assert lines(figures_of("relay-fading")["fer"], "theory") == [outage]


def test_rate_against_load_has_theory_counts_and_one_bound_for_each_network():
    rows, figures = Results(FIXTURES / "format-2/fronthaul").rows, figures_of("fronthaul")

    def pairs(x, y, first):
        return [[row[x], row[y]] for row in rows[first : first + 2]]

    for number, first in ((1, 0), (2, 4)):
        axes = figures[f"delivered_sum_rate_against_fronthaul-{number}"]
        assert axes.lines[0].get_xydata().tolist() == pairs(
            "fronthaul", "delivered_sum_rate", first
        )
        assert axes.lines[0].get_linestyle() == "-"
        planned = [pairs("planned_fronthaul", "planned_sum_rate", k) for k in (first, first + 2)]
        assert lines(axes, "theory") == planned
        (bound,) = lines(axes, "limit")
        assert bound[::2] == pairs("fronthaul_limit", "cut_set_bound", first)
        load, rate = np.concatenate(planned).T
        inside = load >= bound[0][0]
        assert np.all(rate[inside] <= np.interp(load[inside], *np.transpose(bound)) + 1e-9)


def test_a_run_and_its_report_say_what_was_read(tmp_path, command, calls):
    study = FIXTURES / "format-2/set/study.toml"
    words = "5 drops of 3 APs x 2 antennas x 2 UEs"
    status, output, errors = command(
        "run", study, "--out", tmp_path, "--json", "--set", "scheme=mrc"
    )
    assert (status, words in errors) == (0, True)
    printed = json.loads(output)
    assert (words in printed["notes"][0], "SNRs" in printed["notes"][0]) == (True, True)
    assert [row["drops"] for row in printed["rows"]] == [5]
    assert words in command("report", tmp_path)[1]
    assert words in (tmp_path / "report.html").read_text("utf-8")
