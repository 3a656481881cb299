"""From a results folder to a paper: figures at a width, LaTeX, curves as data, and a second run."""

import json
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from scipy.io import loadmat

import experiments
from experiments import Results, Study
from experiments.reporting import page
from experiments.reporting.figures import drawings
from experiments.reporting.latex import as_text
from tests.test_experiments.support import FIXTURES, tables

pytestmark = pytest.mark.usefixtures("calls")

AWKWARD = r"[a]_b 5% & $x$ #1 \input{z} ~^<|>-- é Δ 结"
CHANNEL = np.array([[2 + 1j, 1.5], [0.5j, -2], [1, 1 - 1j]])


def run(out, kind, **keys):
    return experiments.run(Study(kind, **keys), out, workers=1, progress=False)


def contents(folder):
    paths = [folder, *folder.rglob("*")]
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in paths}


def axes_of(results, name):
    return next(each for each in drawings(results._summary) if each.name == name).figure.axes[0]


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(page, "drawings", lambda *_: [])


@pytest.fixture
def labelled(tmp_path):
    schemes = {AWKWARD: "mmse", "../Plain": "cf", "plain": "mrc"}
    sweep = {"scheme": schemes, "aps": [3, 4]}
    return run(tmp_path / "labelled", "rates", ues=2, max_drops=8, sweep=sweep)


def test_a_report_elsewhere_has_the_width_and_leaves_the_folder_alone(tmp_path, command):
    folder = shutil.copytree(FIXTURES / "format-2/relay", tmp_path / "kept")
    before, out = contents(folder), tmp_path / "paper" / "relay"
    assert command("report", folder, "--out", out, "--width", 3.5, "--mat")[0] == 0
    assert contents(folder) == before
    assert re.search(rb"/MediaBox \[ 0 0 252 ", (out / "figures/fer.pdf").read_bytes())
    assert (out / "table.tex").read_text() == Results(folder).to_latex()
    assert (out / "results.csv").read_bytes() == (folder / "results.csv").read_bytes()
    assert {"report.html", "results.mat", "data"} <= {path.name for path in out.iterdir()}


def test_a_report_refuses_other_results_and_a_width_in_other_units(tmp_path, command):
    other = shutil.copytree(FIXTURES / "format-2/rates", tmp_path / "other")
    before, folder = contents(other), FIXTURES / "format-2/relay"
    assert "holds other results" in command("report", folder, "--out", other)[2]
    for width in (88.9, 0, "nan"):
        status, _, errors = command("report", folder, "--out", tmp_path / "new", "--width", width)
        assert (status, "width must" in errors) == (2, True)
    assert (contents(other), (tmp_path / "new").exists()) == (before, False)


@pytest.mark.parametrize("width", [2.3, 3.5])
@pytest.mark.parametrize("name", ["error-rates", "fronthaul", "rates"])
def test_type_is_legible_and_stays_on_the_figure(name, width):
    figure = next(drawings(Results(FIXTURES / "format-2" / name)._summary, width)).figure
    figure.draw_without_rendering()
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 7
    box, (axes,) = figure.get_tightbbox(), figure.axes
    assert min(box.x0, box.y0, width - box.x1, figure.get_figheight() - box.y1) >= 0
    assert axes.get_position().width * width > width - 0.9


def test_an_overlay_keeps_the_width_of_its_first_plot():
    results = Results(FIXTURES / "format-2/lattice")
    axes = results.plot(width=3.5, label="first")
    results.plot(ax=axes, label="second")
    assert (axes.figure.get_figwidth(), axes.xaxis.label.get_fontsize()) == (3.5, 8)
    with pytest.raises(ValueError, match="first plot"):
        results.plot(ax=axes, width=3.5)
    pyplot.close(axes.figure)


@pytest.mark.usefixtures("no_figures")
def test_every_curve_is_a_file_of_numbers_with_a_plain_name(labelled, tmp_path, command):
    out = tmp_path / "out"
    assert command("report", labelled.folder, "--out", out, "--mat")[0] == 0
    index = pd.read_csv(out / "figures/curves.csv")
    assert sorted(index.name) == sorted(path.stem for path in (out / "data").iterdir())
    assert all(re.fullmatch(r"[a-z0-9_-]+", name) for name in index.name)
    assert len(index) == 4 * 3 + 2 * 6

    def curve(figure, legend):
        (name,) = index.name[index.name.str.startswith(f"{figure}-") & (index.legend == legend)]
        return np.loadtxt(out / "data" / f"{name}.csv", delimiter=",", skiprows=1)

    rows = [[row[key] for key in ("aps", "sum_rate", "sum_rate_low")] for row in labelled.rows]
    np.testing.assert_allclose(curve("sum_rate", f"{AWKWARD}, exact samples")[:, :3], rows[:2])
    np.testing.assert_allclose(curve("sum_rate", "../Plain")[:, :3], rows[2:4])
    samples = labelled.samples("ue_rate", 3)
    x, y = curve("ue_rate_cdf", "../Plain, aps = 4").T
    np.testing.assert_allclose(x[1:], np.sort(samples, axis=None))
    np.testing.assert_allclose(y, np.arange(17) / 16)
    saved = loadmat(out / "results.mat", simplify_cells=True)
    assert [each["name"] for each in saved["curves"]] == list(index.name)
    np.testing.assert_allclose(saved["curves"][1]["y"], [row[1] for row in rows[2:4]])
    np.testing.assert_array_equal(saved["samples"]["ue_rate"][3], samples)


def test_the_table_has_the_numbers_and_escapes_text(labelled, coins_folder):
    assert as_text(r"_%&$#\{}") == r"\_\%\&\$\#\textbackslash{}\{\}"
    lines = labelled.to_latex(["scheme", "aps", "sum_rate"], intervals=False).splitlines()
    assert lines[:3] == [r"\begin{tabular}{lrr}", r"\hline", r"Scheme & APs & Sum rate \\"]
    assert lines[6] == rf"../Plain & $3$ & ${labelled.rows[2]['sum_rate']:.4g}$ \\"
    assert "$< 0.013$" in Results(coins_folder).to_latex()
    with pytest.raises(ValueError, match="sum_rate"):
        labelled.to_latex(["sumrate"])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles_the_tables(labelled, tmp_path):
    every = [labelled, *map(Results, FIXTURES.glob("format-*/*"))]
    body = "\n".join(each.to_latex() + each.to_latex(list(each.rows[0])) for each in every)
    source = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "page.tex").write_text(source, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "page.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout[-2000:]


@pytest.mark.usefixtures("no_figures")
def test_the_example_paper_reads_files_that_its_study_gives(tmp_path):
    example = FIXTURES.parents[2] / "examples" / "paper"
    study = experiments.load_study(example / "study.toml", max_drops=1, sweep={"aps": [8, 16]})
    results = experiments.run(study, tmp_path / "results", workers=1, progress=False)
    experiments.report(results.folder, out=tmp_path / "report")
    names = re.findall(r"\{(report/data/.*?)\}", (example / "paper.tex").read_text())
    assert [(tmp_path / name).exists() for name in names] == [True] * 3


def test_a_legend_says_where_samples_are_exact(tmp_path):
    cases = {
        "labels": {"scheme": "cf"},
        "exact": {"scheme": "mmse"},
        "coded": {"scheme": "mmse", "compression": "entropy"},
        "limited": {"scheme": "mmse", "fronthaul_limit": 30},
    }
    keys = {"channel": CHANNEL, "noise_power": 1, "p": 31, "n": 64, "rates": 1, "max_frames": 2}
    results = run(tmp_path, "error-rates", **keys, sweep={"case": cases, "total_power": [9, 20]})
    axes = axes_of(results, "fer")
    says = ["exact samples" in text.get_text() for text in axes.get_legend().get_texts()[:4]]
    assert says == [row["fronthaul"] > 3 * 128 - 1 for row in results.rows[::2]]
    assert (says.count(True), str(results).count("(exact samples)")) == (1, 2)
    assert axes.get_xlabel() == "Total SNR (linear)"


@pytest.mark.parametrize(
    ("noise", "power", "label"),
    [
        ({"noise_power": 1}, "ue_power", "SNR of each UE (linear)"),
        ({"noise_power_dbm": 0}, "total_power_dbm", "Total SNR (dB)"),
        ({"noise_power": 1e-3}, "total_power", "Total transmit power (W)"),
    ],
)
def test_power_over_a_noise_of_one_is_an_snr(tmp_path, noise, power, label):
    results = run(tmp_path, "rates", channel=CHANNEL, scheme="mrc", **noise, sweep={power: [1, 2]})
    assert axes_of(results, "sum_rate").get_xlabel() == label


@pytest.mark.parametrize("name", ["format-1/rates", "format-1/lattice", "format-2/set"])
def test_a_stored_folder_runs_again_without_its_files(tmp_path, command, name):
    gone = shutil.ignore_patterns("study.toml", "channels.npy")
    folder = shutil.copytree(FIXTURES / name, tmp_path / "first", ignore=gone)
    before = contents(folder)
    status, output, _ = command("run", folder, "--out", tmp_path / "again")
    assert (status, "came out the same" in output, contents(folder)) == (0, True, before)
    then, now = (pd.read_csv(path / "results.csv") for path in (folder, tmp_path / "again"))
    pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-8)


def test_values_that_an_early_release_did_not_keep_are_asked_for_and_checked(tmp_path, command):
    again = "run", FIXTURES / "format-2/labelled", "--out", tmp_path
    assert "--set 'sweep." in command(*again)[2]
    again += "--set", "sweep.noise_power={even = 1e-13, uneven = [1e-13, 2e-13, 4e-13]}"
    assert "was not 'cf'" in command(*again, 'sweep.scheme={central = "mmse", simple = "cf"}')[2]
    assert "the same" in command(*again, 'sweep.scheme={central = "mmse", simple = "mrc"}')[1]
    assert Results(tmp_path).study.plan(0).scheme == "mmse"


def test_a_folder_keeps_its_parity_checks(tmp_path, command):
    (checks := tmp_path / "checks.txt").write_text("1 1 0 1 0 0\n0 1 1 0 1 0\n1 0 1 0 0 1\n")
    run(first := tmp_path / "first", "lattice", parity_check=checks, vnr_db=2, max_frames=50)
    checks.unlink()
    assert command("run", first, "--out", tmp_path / "again")[0] == 0
    assert tables(tmp_path / "again") == tables(first)
    (stored,) = (first / "inputs").iterdir()
    np.save(stored, np.load(stored)[:-1])
    assert "edited or damaged" in command("run", first, "--out", tmp_path / "third")[2]


def test_only_limits_and_the_seed_of_a_folders_study_change(tmp_path, command):
    folder = FIXTURES / "format-2/rates"
    output = command("run", folder, "--out", tmp_path / "more", "--set", "max_drops=16")[1]
    assert "came out the same" in output
    assert [row["drops"] for row in Results(tmp_path / "more").rows] == [16, 16]
    assert command("run", folder, "--out", tmp_path / "other", "--seed", 9)[2].count("differ") == 0
    assert Results(tmp_path / "other").rows[0]["sum_rate"] != Results(folder).rows[0]["sum_rate"]
    assert "write a study file" in command("run", folder, "--out", tmp_path, "--set", "aps=9")[2]


def test_code_runs_only_if_the_user_names_it_and_other_numbers_are_reported(
    tmp_path, command, monkeypatch
):
    monkeypatch.chdir(folder := shutil.copytree(FIXTURES / "format-2/trial", tmp_path / "first"))
    source = (folder / "bpsk.py").read_text()
    (folder / "bpsk.py").write_text(f"open('was-run', 'w').close()\n{source}")
    status, _, errors = command("run", folder, "--out", tmp_path / "again")
    assert (status, "--set trial=" in errors, (tmp_path / "again").exists()) == (2, True, False)
    manifest = json.loads(text := (folder / "manifest.json").read_text())
    trial, manifest["study"]["inputs"] = manifest["study"]["settings"]["trial"], {}
    (folder / "manifest.json").write_text(json.dumps(manifest))
    assert command("run", folder, "--out", tmp_path / "again")[0] == 2
    assert not (folder / "was-run").exists()

    (folder / "manifest.json").write_text(text)
    output = command("run", folder, "--out", tmp_path / "again", "--set", f"trial={trial}")[1]
    assert "came out the same" in output
    (folder / "bpsk.py").write_text(source.replace("rng.normal(", "2 * rng.normal("))
    status, _, errors = command("run", folder, "--out", tmp_path / "b", "--set", f"trial={trial}")
    assert (status, "batches differ" in errors) == (0, True)


def test_a_presets_name_means_the_preset_and_a_namesake_folder_is_pointed_out(
    tmp_path, command, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FIXTURES / "format-2/lattice", "rates")
    small = "--set", "aps=3", "ues=2", "scheme=mrc", "max_drops=2"
    assert "write ./rates" in command("run", "rates", "--out", "preset", *small)[2]
    assert "sum_rate" in Results("preset").rows[0]
