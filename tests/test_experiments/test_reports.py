"""Figures and the HTML page, from what a folder stores."""

import base64
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import experiments
from experiments import Results, Study, style
from experiments.reporting.figures import drawings
from tests.test_experiments.support import COINS, FIXTURES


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


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def stored(name, version=1):
    return Results(FIXTURES / f"format-{version}" / name)


@pytest.fixture
def axes():
    return Figure().add_subplot()


def test_results_are_drawn_on_the_callers_axes_or_on_new_ones(axes, coins_folder):
    results = Results(coins_folder)
    axes.set_xlabel("mine")
    assert results.plot("height", ax=axes, color="red", ls=":") is axes
    heights = [row["height"] for row in results.rows[::-1]]
    assert axes.lines[0].get_xydata().T.tolist() == [[0, 0.02, 0.15, 0.4], heights]
    assert (axes.lines[0].get_color(), axes.get_xlabel()) == ("red", "mine")
    new = results.plot()
    assert (new is pyplot.gca(), new.get_ylabel()) == (True, "Frame error rate")
    pyplot.close(new.figure)


def test_an_overlay_tells_folders_and_measures_apart(tmp_path, axes):
    for name in ("a", "b"):
        folder = shutil.copytree(FIXTURES / "format-1" / "lattice", tmp_path / name / "out")
        Results(folder).plot("fer", axes)
    stored("lattice").plot("fer", axes, label="$5 or _less")
    names = [f"{a}, {b}" for a in ("a/out", "b/out", r"\$5 or _less") for b in ("Z8", "E8")]
    assert legend_of(axes) == [*names, "Poltyrev limit", "no errors seen: upper limit"]
    curves = [line for line in axes.lines if line.get_label() in names]
    assert len({(line.get_marker(), line.get_linestyle()) for line in curves}) == 6
    axes.clear()
    for measure in ("fer", "ber"):
        stored("trial").plot(measure, axes)
    assert (legend_of(axes)[:2], axes.get_ylabel()) == (["fer", "ber"], "Error rate")


def test_a_legend_gives_each_curves_rate(axes):
    stored("error-rates").plot("fer", axes)
    assert legend_of(axes)[0] == "sum rate 5.25 to 8.66 bit/use"


def test_categories_of_several_folders_share_their_places(axes):
    for label in ("first", "second"):
        stored("rates").plot("sum_rate", axes, label=label)
    assert [text.get_text() for text in axes.get_xticklabels()] == ["mmse\nexact samples", "cf"]
    assert legend_of(axes) == ["first", "second"]


def test_what_cannot_be_drawn_is_named_and_opens_no_figure(axes):
    stored("lattice").plot("fer", axes)
    for arguments, words in ((("bler",), "fer"), (("fer", axes), "against vnr_db")):
        with pytest.raises(ValueError, match=words):
            stored("trial").plot(*arguments)
    with pytest.raises(TypeError, match="one matplotlib Axes"):
        stored("trial").plot("fer", axes.figure)
    assert not pyplot.get_fignums()


def test_a_bound_has_a_sign_of_its_own(axes):
    stored("trial").plot("ber", axes)
    (bound,) = (line for line in axes.lines if line.get_gid() == "bound")
    assert bound.get_linestyle() == "None"
    assert not isinstance(bound.get_marker(), str)  # as every series' marker is


def test_the_prompt_shows_what_the_command_prints_and_keeps_text_as_text(tmp_path, command, calls):
    title = "<i>$x$</i>\x1b[2J & [bold]"
    status, output, _ = command("run", COINS, "--out", tmp_path, "--set", f"title={title}")
    results = Results(tmp_path)
    assert (status, output.startswith(f"{results}\n"), repr(results)) == (0, True, str(results))
    assert "\x1b" not in output
    assert "&lt;i&gt;$x$&lt;/i&gt; [2J &amp; [bold]" in results._repr_html_()
    assert "&lt; 0.013" in results._repr_html_()


def test_a_report_on_a_folder_of_the_last_release_says_what_was_read():
    assert "2 APs x 1 antenna x 2 UEs" in str(stored("error-rates"))
