"""Figures and the HTML page, from what a folder stores."""

import base64
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest

import experiments
from experiments import Results, Study, style
from experiments.reporting.figures import drawings


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def axes_of(folder):
    return {each.name: each.figure.axes[0] for each in drawings(Results(folder)._summary)}


def test_a_report_is_one_page_with_its_figures_inside(tmp_path, coins_folder, command):
    folder = shutil.copytree(coins_folder, tmp_path / "out")
    assert command("report", folder, "--mat")[0] == 0
    page = Page(folder / "report.html")
    pictures = [
        (folder / "figures" / f"{name}.png").read_bytes() for name in ("fer", "ber", "height")
    ]
    assert [base64.b64decode(link.partition(",")[2]) for link in page.links] == pictures
    assert not page.tags & {"script", "link"}
    assert "< 0.013" in page.texts  # no errors in 290 frames
    assert (folder / "figures" / "fer.pdf").read_bytes().startswith(b"%PDF")
    assert (folder / "results.mat").exists()


def test_no_errors_are_drawn_as_a_bound_off_the_curve(coins_folder):
    rows, axes = Results(coins_folder).rows, axes_of(coins_folder)["fer"]
    np.testing.assert_array_equal(
        axes.lines[0].get_ydata(), [np.nan, *(row["fer"] for row in rows[2::-1])]
    )
    bound = next(line for line in axes.lines if line.get_gid() == "bound")
    assert bound.get_xydata().tolist() == [[0, rows[3]["fer_high"]]]
    assert (axes.get_yscale(), axes.get_ylabel()) == ("log", "Frame error rate")


@pytest.mark.parametrize("batches", [0, 1])
def test_a_run_that_has_hardly_begun_is_reported(tmp_path, coins_folder, batches):
    folder = shutil.copytree(coins_folder, tmp_path / "out")
    lines = (folder / "batches.log").read_text().splitlines(keepends=True)
    (folder / "batches.log").write_text("".join(lines[:batches]))
    page = Page(experiments.report(folder))
    assert any("unfinished: 0 of 4 points" in text for text in page.texts)
    assert len(page.links) == 3 * batches


def test_one_point_with_no_errors_is_drawn_and_a_users_text_stays_text(tmp_path):
    def trial(rng, frames, name):
        return {"frame_errors": np.zeros(frames, bool)}

    text = r"<b>$\oops{$</b> & _co"
    study = Study(trial, title=f"</title>{text}", sweep={"name": [text]}, max_frames=100)
    experiments.run(study, tmp_path, workers=1, progress=False)
    page = Page(experiments.report(tmp_path))
    assert "b" not in page.tags
    assert {text, f"</title>{text}", "< 0.036"} <= set(page.texts)
    (label,) = axes_of(tmp_path)["fer"].get_xticklabels()
    assert label.get_text() == text.replace("$", r"\$")


def test_series_differ_without_their_colours():
    looks = {(s["marker"], s["linestyle"]) for s in map(style.series_style, range(20))}
    assert len(looks) == 20
