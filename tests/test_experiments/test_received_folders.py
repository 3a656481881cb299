"""A folder from someone else: nothing is written outside it, or taken on trust."""

import json
import os
import shutil
import zlib

import numpy as np
import pytest

import experiments
from experiments import Results, Study
from experiments.paper import outputs
from experiments.paper.measurements import Measurements
from tests.test_experiments.support import COINS, FIXTURES

pytestmark = pytest.mark.usefixtures("calls")

RATES = {"total_power": 10, "noise_power": 1, "scheme": "mmse"}
CHANNEL = np.array([[2 + 1j, 1.5], [0.5j, -2], [1, 1 - 1j]])


def run(study, out):
    return experiments.run(study, out, workers=1, progress=False)


@pytest.fixture
def outside(tmp_path):
    """A folder of the user's own, which must be the same afterwards."""
    (folder := tmp_path / "outside").mkdir()
    for name in ("thesis.png", "thesis.pdf", "fer.png"):
        (folder / name).write_text("mine")
    yield folder
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == dict.fromkeys(
        ("thesis.png", "thesis.pdf", "fer.png"), b"mine"
    )


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FIXTURES / "format-2" / "trial", tmp_path / "received")


def edit_log(folder, change):
    """Change each batch, and mend its checksum."""
    lines = []
    for line in (folder / "batches.log").read_bytes().splitlines():
        change(record := json.loads(line[9:]))
        body = json.dumps(record).encode()
        lines.append(b"%08x %s\n" % (zlib.crc32(body), body))
    (folder / "batches.log").write_bytes(b"".join(lines))


def edit_manifest(folder, **entries):
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["study"] |= entries
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize("name", ["{}/thesis", "../../outside/thesis", "..\\thesis", "C:thesis"])
def test_a_measures_name_is_never_a_path(folder, outside, name):
    edit_log(
        folder, lambda record: record["tally"].update({name.format(outside): ["mean", 1, 1, 0]})
    )
    with pytest.raises(ValueError, match=r"line 1 of .*batches\.log is no batch"):
        experiments.report(folder)


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_report_replaces_links_and_not_what_they_lead_to(folder, outside, command, link):
    edit_log(folder, lambda record: record.update(tally={"x": ["mean", 2, 1.0, 0.5]}))
    (folder / "figures").mkdir()
    names = ("figures/x.png", "figures/x.pdf", "report.html", "results.csv", "results.mat", ".lock")
    for name in names:
        (folder / name).unlink(missing_ok=True)
        link(outside / "thesis.png", folder / name)
    assert command("report", folder, "--mat")[0] == 0
    assert (folder / "figures" / "x.png").read_bytes().startswith(b"\x89PNG")


def test_a_folder_that_is_a_link_is_refused(folder, outside, tmp_path):
    (folder / "figures").symlink_to(outside)
    with pytest.raises(ValueError, match=r"figures is a link.*remove the link"):
        experiments.report(folder)
    for name in ("inputs", "studies"):
        (tmp_path / "new" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "new" / name).symlink_to(outside)
    with pytest.raises(ValueError, match="inputs is a link"):
        run(Study("rates", channel=CHANNEL, **RATES), tmp_path / "new")
    with pytest.raises(ValueError, match="studies is a link"):
        outputs.write("table", Measurements(tmp_path / "new", "umi", 1, 0, 1, None))


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_extending_a_folder_leaves_a_log_that_it_shares_alone(tmp_path, link):
    run(experiments.load_study(COINS, max_frames=20), first := tmp_path / "first")
    before = (first / "batches.log").read_bytes()
    second = shutil.copytree(first, tmp_path / "second", copy_function=link)
    longer = run(experiments.load_study(COINS, max_frames=40), second)
    assert longer.rows == run(experiments.load_study(COINS, max_frames=40), tmp_path / "new").rows
    assert (first / "batches.log").read_bytes() == before


def test_a_log_that_leads_nowhere_creates_no_file_there(tmp_path, outside):
    run(study := experiments.load_study(COINS, max_frames=20), out := tmp_path / "out")
    (out / "batches.log").unlink()
    (out / "batches.log").symlink_to(outside / "new")
    assert run(study, out).finished


@pytest.mark.parametrize(
    "edit",
    [
        lambda path: np.save(path, 2 * CHANNEL),
        lambda path: np.save(path, CHANNEL.T),
        lambda path: path.write_bytes(path.read_bytes()[:-1]),
        lambda path: path.write_bytes(b""),
    ],
    ids=["scaled", "transposed", "cut", "empty"],
)
def test_an_edited_copy_of_a_channel_is_refused_until_a_run_restores_it(tmp_path, edit):
    rows = run(study := Study("rates", channel=CHANNEL, **RATES), tmp_path).rows
    edit(*tmp_path.glob("inputs/*.npy"))
    for use in (lambda: Results(tmp_path).study.plan(), lambda: experiments.replay(tmp_path, 0, 0)):
        with pytest.raises(ValueError, match=r"channel array in .*\.npy has been edited"):
            use()
    assert Results(tmp_path).rows[0]["sum_rate"] == rows[0]["sum_rate"]
    assert np.array_equal(run(study, tmp_path).study.channel(), CHANNEL)


def test_a_labelled_sweep_records_its_values_and_gives_its_study_back(tmp_path):
    sweep = {
        "scheme": {"ours": "parallel", "rival": "mmse"},
        "noise_power": {"even": 1, "uneven": [1, 2, 4.5]},
    }
    rows = run(Study("rates", channel=CHANNEL, total_power=10, sweep=sweep), tmp_path).rows
    values = json.loads((tmp_path / "manifest.json").read_text())["study"]["values"]
    assert (values["scheme rival"], values["noise_power uneven"]) == ("mmse", [1, 2, 4.5])
    plan = Results(tmp_path).study.plan(3)
    assert (plan.scheme, plan.noise_power.tolist()) == ("mmse", [1, 2, 4.5])
    assert plan.sum_rate == pytest.approx(rows[3]["sum_rate"])

    sweep["scheme"]["rival"] = "mrc"
    with pytest.raises(ValueError, match="the content of scheme rival has changed"):
        run(Study("rates", channel=CHANNEL, total_power=10, sweep=sweep), tmp_path)
    edit_manifest(tmp_path, values=values | {"scheme rival": "mrc"})
    with pytest.raises(ValueError, match=r"scheme rival in .* has been edited"):
        Results(tmp_path).study.plan(3)


def nested(depth):
    return json.loads("[" * depth + "]" * depth)


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"sweep": {key: list(range(300)) for key in "abc"}}, "at most 10,000 points"),
        ({"sweep": {f"k{k}": [0, 1] for k in range(5000)}}, "at most 10,000 points"),
        ({"sweep": {"a": list(range(10_000)), "b": ["x" * 10**5]}}, "16,777,216 characters"),
        ({"sweep": {"a": [nested(500)]}}, "at most 32 deep"),
        ({"settings": {"a": [0] * 2**21}}, "at most 2,097,152 values"),
        ({"sweep": {"a": []}}, "damaged"),
        ({"point_limits": [5]}, "an entry for each of the 3 points"),
    ],
)
def test_a_manifest_past_a_limit_is_refused_with_the_limit(folder, entries, words):
    edit_manifest(folder, **entries)
    with pytest.raises(ValueError, match=f"manifest.json.*{words}"):
        Results(folder)


@pytest.mark.parametrize("opening", ["[", '{"a":'])
def test_a_manifest_too_deep_to_parse_gets_one_message(folder, command, opening):
    (folder / "manifest.json").write_text(opening * 200_000)
    status, _, errors = command("report", folder)
    assert (status, errors.count("\n"), "at most 32 deep" in errors) == (2, 1, True)


@pytest.mark.parametrize(
    "entries",
    [
        {"point": -1},
        {"size": 0.5},
        {"tally": []},
        {"tally": {"x": ["unknown", 1]}},
        {"tally": {"x": ["errors", 0, 5, 1, 1, 1, 1]}},
        {"tally": {"x": ["mean", 2, 1.0, -1.0]}},
        {"tally": {"x": ["samples", 2, [1.0]]}},
        {"tally": {"other.0.x": ["count", 1]}},
    ],
)
def test_a_batch_that_no_run_could_give_is_refused(folder, entries):
    edit_log(folder, lambda record: record.update(entries))
    with pytest.raises(ValueError, match=r"line 1 of .* is no batch that latticecf wrote"):
        Results(folder)


def test_a_line_of_the_log_is_read_only_up_to_its_limit(folder, monkeypatch):
    monkeypatch.setattr("experiments.results.log.MAX_LINE_BYTES", 4096)
    os.truncate(folder / "batches.log", 2**24)
    with pytest.raises(ValueError, match=r"line 8 of .* must be under 4,096 bytes"):
        Results(folder)


def test_a_repeated_swept_value_gives_curves_of_unequal_lengths(tmp_path, monkeypatch):
    folder = shutil.copytree(FIXTURES / "format-2" / "fronthaul", tmp_path / "out")
    schemes = ["parallel", "parallel", "mmse-sic"]
    edit_manifest(folder, sweep={"network": ["a"], "scheme": schemes, "fronthaul_limit": [10, 30]})
    edit_log(folder, lambda record: record.update(point=record["point"] % 6))
    monkeypatch.setattr("experiments.reporting.page.drawings", lambda *_, **__: [])
    experiments.report(folder)
    assert len([*folder.glob("data/*bound*")]) > 0


def test_a_network_that_is_named_by_a_list_still_gets_its_figures(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-2" / "fronthaul", tmp_path / "out")
    sweep = json.loads((folder / "manifest.json").read_text())["study"]["sweep"]
    edit_manifest(folder, sweep=sweep | {"network": ["sparse", [0]]})
    experiments.report(folder)
    assert (folder / "figures/fer-2.png").exists()


def test_a_key_that_is_no_valid_text_is_named(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-2" / "delivered", tmp_path / "out")
    settings = json.loads((folder / "manifest.json").read_text())["study"]["settings"]
    edit_manifest(folder, settings=settings | {"\ud800": 1})
    with pytest.raises(ValueError, match="a key must be valid text"):
        Results(folder).study.plan()


def test_a_manifest_that_has_lost_its_channel_gives_no_study(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-2" / "set", tmp_path / "out")
    edit_manifest(folder, inputs={})
    with pytest.raises(ValueError, match="hold no gains for its channel"):
        Results(folder).study.channel()


def test_labelled_values_that_an_earlier_release_left_out_are_added_by_a_run(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-2" / "labelled", tmp_path / "out")
    with pytest.raises(ValueError, match="does not hold the study's scheme central"):
        Results(folder).study.plan()
    longer = run(experiments.load_study(folder / "study.toml", max_drops=10), folder)
    assert (longer.rows[3]["drops"], longer.study.plan(3).scheme) == (10, "mrc")


def test_swept_values_that_matlab_cannot_hold_are_saved_as_text(folder):
    edit_manifest(folder, sweep={"snr_db": [4, "\ud800", 10**400]})
    Results(folder).save_mat(folder / "results.mat")
    assert Results(folder).rows[2]["snr_db"] == "1" + 400 * "0"
