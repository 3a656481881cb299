"""No estimate adds batches from different code, and an ordinary resume stays cheap."""

import copy
import json
import os
import shutil
import subprocess
import sys
import textwrap
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import experiments
import lattice
from experiments import Results, Study, packages
from experiments.results.log import LogWriter, Task, read_log
from experiments.runner import driver, job
from experiments.runner.resuming import SAMPLED_BATCHES
from experiments.studies import sources
from experiments.studies.fingerprints import fingerprint
from tests.test_experiments.support import COINS, FIXTURES, PATIENCE, tables

pytestmark = pytest.mark.usefixtures("calls")

TRIAL = '''
import dataclasses, enum, functools, typing
import numpy as np
import lattice
import {helper} as helper

CODE = lattice.named("Z8")

class Base:
    OFFSET = 0.0
    def shift(self):
        return self.OFFSET

@dataclasses.dataclass
class Detector(Base):
    limit: float = 9.0
    def __post_init__(self):
        self._gain = 1.0
    def wrong(self, x):
        """Which are too large."""
        return self._gain * x > self.limit + self.shift() + self.extra + self.fixed()
    @property
    def extra(self):
        return 0.01
    @staticmethod
    def fixed():
        return 0.02

class Slotted:
    __slots__ = ("size",)
    def __init__(self, size):
        self.size = size

class Pair(typing.NamedTuple):
    a: int
    def twice(self):
        return 2 * self.a

class Mode(enum.Enum):
    FAST = 11

def scaled(factor):
    return lambda x: factor * x

@functools.lru_cache
def cached():
    return 12

DETECTOR, SLOTTED, PAIR, SCALE = Detector(), Slotted(13), Pair(14), scaled(1.5)
ROUND = functools.partial(np.round, decimals=3)

def unused():
    return "a"

def trial(rng, frames, weight=0.5):
    x = SCALE(rng.random(frames)) * weight + helper.nested.nudge() + helper.LEVEL
    used = CODE, SLOTTED, PAIR, Mode, cached(), ROUND, dict(first=1)
    return {{"frame_errors": DETECTOR.wrong(x)}}
'''
HELPER = """
import {helper}_nested as nested
LEVEL = 0.03
"""
NESTED = """
def nudge():
    return 0.04
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Loads the trial above as a new process would, with an edit to any of its three files."""
    helper = f"helper_{tmp_path.name.replace('-', '_')}"
    files = {"own": TRIAL, helper: HELPER, f"{helper}_nested": NESTED}
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def loaded(old="", new="", **limits):
        assert any(old in text for text in files.values())
        for name, text in files.items():
            (tmp_path / f"{name}.py").write_text(text.format(helper=helper).replace(old, new))
            sys.modules.pop(name, None)
        return Study("trial", trial=f"{tmp_path / 'own.py'}:trial", batch_size=5, **limits)

    return loaded


def run(study, out):
    return experiments.run(study, out, workers=1, progress=False)


def job_of(study):
    return job.Job(study._definition)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def refused(study, out, words):
    before = contents(out)
    with pytest.raises(ValueError, match=words) as refusal:
        run(study, out)
    assert "another folder" in str(refusal.value)
    assert contents(out).items() >= before.items()
    assert {path.name for path in contents(out).keys() - before.keys()} <= {".lock"}
    assert Results(out).rows


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"Z8"', '"E8"'),
        ("x > self.limit", "x >= self.limit"),
        ("OFFSET = 0.0", "OFFSET = 0.1"),
        ("return self.OFFSET", "return 2 * self.OFFSET"),
        ("Detector()", "Detector(8.0)"),
        ("_gain = 1.0", "_gain = 1.1"),
        ("0.01", "0.011"),
        ("0.02", "0.021"),
        ("0.03", "0.031"),
        ("0.04", "0.041"),
        ("Slotted(13)", "Slotted(3)"),
        ("2 * self.a", "3 * self.a"),
        ("FAST = 11", "FAST = 1"),
        ("return 12", "return 2"),
        ("scaled(1.5)", "scaled(1.6)"),
        ("decimals=3", "decimals=4"),
        ("np.round", "np.around"),
        ("weight=0.5", "weight=0.6"),
        ("first=1", "second=1"),
    ],
)
def test_an_edit_that_no_stored_frame_shows_has_every_batch_checked(
    tmp_path, load, calls, old, new
):
    assert run(load(max_frames=15), tmp_path / "out").rows[0]["frame_errors"] == 0
    calls.clear()
    job._first_seen.clear()  # as in a new worker
    run(load(old, new, max_frames=15), tmp_path / "out")  # unedited, it would run nothing
    assert sorted(task.batch for task in calls) == [0, 1, 2]


@pytest.mark.parametrize("frames", [5, 10])
def test_an_edit_that_shows_is_refused_by_name(tmp_path, load, frames):
    run(load(max_frames=5), tmp_path / "out")
    edited = load("limit: float = 9.0", "limit: float = 0.0", max_frames=frames)
    refused(edited, tmp_path / "out", "own.py:trial has changed, and frame_errors in batch 0")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("Which are too large.", "Other words."),
        ("def cached():", 'def cached():\n    """A new docstring."""'),
        ("LEVEL = 0.03", "# a comment\n\nLEVEL = (\n0.03)"),
        ('return "a"', 'return "b"'),
    ],
)
def test_an_edit_that_cannot_matter_costs_one_batch(tmp_path, load, calls, old, new):
    run(load(max_frames=50), tmp_path / "out")
    calls.clear()
    assert run(load(old, new, max_frames=60), tmp_path / "out").rows[0]["frames"] == 60
    assert len(calls) == 1 + 2


def test_a_finished_folder_runs_nothing_and_a_resume_samples_a_few_batches(tmp_path, calls):
    chances = {"sweep": {"chance": [0.01 * k for k in range(9)]}, "max_frame_errors": None}
    run(experiments.load_study(COINS, max_frames=100, **chances), tmp_path)
    calls.clear()
    run(experiments.load_study(COINS, max_frames=100, **chances), tmp_path)
    assert not calls
    run(experiments.load_study(COINS, max_frames=120, **chances), tmp_path)
    assert len(calls) == SAMPLED_BATCHES + 9


class Hidden:
    def __init__(self, limit):
        self._limit = limit

    def __call__(self, rng, frames):
        return {"frame_errors": rng.random(frames) < self._limit}


def test_a_doubtful_change_is_settled_by_every_batch_and_not_by_a_sample(tmp_path, calls):
    def study(limit, frames):
        return Study(Hidden(limit), batch_size=4, max_frames=frames)

    batches = [study(0, 200)._definition.batch(0, k).rng().random(4) for k in range(50)]
    ordered = np.sort(batches, axis=None)
    run(study(0.5, 200), tmp_path / "out")
    above = ordered[ordered > 0.5]
    refused(study(above[:2].mean(), 400), tmp_path / "out", "now comes out differently")

    harmless = (0.5 + above[0]) / 2  # no stored frame lies in between
    calls.clear()
    run(study(harmless, 400), tmp_path / "out")
    assert len(calls) == 100
    run(study(harmless, 400), tmp_path / "fresh")
    assert tables(tmp_path / "out") == tables(tmp_path / "fresh")


@pytest.mark.parametrize(("name", "frames"), [("limit.csv", 20), ("limit.txt", 40)])
def test_a_file_that_the_trial_reads_is_noticed(tmp_path, name, frames):
    def trial(rng, frames, file):
        return {"frame_errors": rng.random(frames) < np.loadtxt(file)}

    (file := tmp_path / name).write_text("0.5")
    run(Study(trial, file=str(file), max_frames=20, batch_size=10), tmp_path / "out")
    file.write_text("0.1")
    again = Study(trial, file=str(file), max_frames=frames, batch_size=10)
    refused(again, tmp_path / "out", "cannot be continued")


def test_a_module_that_is_imported_inside_the_trial_is_covered(tmp_path, monkeypatch):
    def trial(rng, frames):
        from lazy_package.inner import value

        return {"value": [value] * frames}

    monkeypatch.syspath_prepend(tmp_path)
    (package := tmp_path / "lazy_package").mkdir()
    (package / "inner.py").write_text("from .deeper import value")
    summaries = set()
    for text in ("value = 1", "value = 1  # one", "value = 2"):
        (package / "deeper.py").write_text(text)
        summaries.add(job_of(Study(trial)).provenance.own)
    assert (len(summaries), "lazy_package" in sys.modules) == (2, False)


def test_a_trial_that_times_itself_can_be_resumed(tmp_path):
    def trial(rng, frames):
        from time import perf_counter_ns

        noise = perf_counter_ns() % 1000
        return {"frame_errors": rng.random(frames) < 0.5, "seconds": [noise + 0.5] * frames}

    for frames in (10, 20):
        rows = run(Study(trial, max_frames=frames, batch_size=5), tmp_path).rows
    assert rows[0]["frames"] == 20


def test_a_users_decoder_is_covered_inside_our_objects():
    def code(shift, last=1):
        return lattice.LinearCode([[1, 1, last]], 5, lambda beliefs: beliefs.argmax(-1) + shift)

    used = code(0)
    with suppress(ValueError):
        used.chain.decode(np.zeros((2, 3)), 1, 0.1)
    assert fingerprint(used) == fingerprint(code(0))
    assert len({fingerprint(each) for each in (code(0), code(5), code(0, last=2))}) == 3


AWKWARD = """
    import logging, pathlib, re
    from scipy import sparse, stats
    SET = [{'a', 'b', 'c', scaled, cached}, stats.norm(), sparse.eye(3), logging.getLogger('a')]
    SET += [re.compile('a'), pathlib.Path(__file__).parent, np.sin, np.vectorize(scaled)]
"""


def test_the_digests_are_the_same_in_every_process(tmp_path, load):
    load("def unused", textwrap.dedent(AWKWARD) + "def unused")
    script = (
        "import experiments.runner.job as j, experiments as e\n"
        "s = e.Study('trial', trial='own.py:trial')\n"
        "print(s._definition.outline.inputs, j.Job(s._definition).provenance)"
    )
    own = tmp_path / "own.py"
    own.write_text(own.read_text().replace("used = CODE", "used = SET, CODE"))
    printed = {python(script, tmp_path, PYTHONHASHSEED=seed).stdout for seed in "12"}
    assert len(printed) == 1
    assert "release=" in printed.pop()


def python(script, folder, **environment):
    return subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )


def another_release(monkeypatch):
    monkeypatch.setattr(sources, "release_digest", lambda: "other")
    monkeypatch.setattr(job, "_first_seen", {})


RATES = {"aps": 4, "ues": 2, "scheme": "mmse", "batch_size": 2}


def test_a_planner_that_changed_in_one_late_drop_is_refused(tmp_path, monkeypatch):
    run(Study("rates", max_drops=20, **RATES), tmp_path)
    records = list(read_log(tmp_path / "batches.log"))
    records[8].tally["sum_rate"][2][1] *= 1.0001
    (tmp_path / "batches.log").unlink()
    log = LogWriter(tmp_path / "batches.log")
    for record in records:
        log.append(record)
    log.close()
    another_release(monkeypatch)
    refused(Study("rates", max_drops=40, **RATES), tmp_path, "code has changed.*batch 8")
    with pytest.warns(UserWarning, match="nothing was run, but latticecf's code has changed"):
        run(Study("rates", max_drops=20, **RATES), tmp_path)
    refused(Study("rates", max_drops=40, **RATES), tmp_path, "batch 8")  # it was not adopted


def test_batches_beyond_a_lowered_limit_are_checked_and_an_interrupted_check_resumes(
    tmp_path, monkeypatch, calls
):
    for drops in (20, 4):
        run(Study("rates", max_drops=drops, **RATES), tmp_path)
    another_release(monkeypatch)
    calls.clear()
    calls.interrupt_at = 7
    with pytest.raises(KeyboardInterrupt):
        run(Study("rates", max_drops=5, **RATES), tmp_path)
    run(Study("rates", max_drops=5, **RATES), tmp_path)
    assert sorted({task[1:] for task in calls}) == sorted([(2, 1), *((k, 2) for k in range(10))])
    assert len(calls) <= 13
    assert not list(tmp_path.glob(".replayed*"))


def test_the_release_digest_follows_the_code_and_not_its_line_ends(tmp_path, monkeypatch):
    for name in packages.NAMES:
        (tmp_path / name / "reporting").mkdir(parents=True)
    monkeypatch.setattr(packages, "ROOT", tmp_path)
    digests = []
    for file, content in (
        ("cpu_decoder/planner.py", b"x = 1\n"),
        ("cpu_decoder/planner.py", b"x = 1\r\n"),
        ("experiments/reporting/page.py", b""),
        ("cpu_decoder/planner.py", b"x = 2\n"),
        ("lattice/table.npz", b"1"),
    ):
        (tmp_path / file).write_bytes(content)
        digests.append(sources.release_digest())
    assert digests[0] == digests[1] == digests[2] != digests[3] != digests[4]


def test_a_worker_with_other_code_refuses_to_work(tmp_path, load, monkeypatch):
    sent, task = job_of(load()), driver.Schedule(load()._definition.outline, []).take()
    assert job.perform(sent, task).tally
    edited = job_of(load("0.04", "0.05"))  # the worker has the earlier helper in memory
    assert "_nested.py than this run began with" in job.perform(edited, task).message
    monkeypatch.setattr(sources, "release_digest", lambda: "other")
    assert "another version of latticecf" in job.perform(copy.copy(sent), task).message


@pytest.mark.parametrize("kind", ["trial", "lattice"])
def test_a_folder_of_the_last_release_is_extended_where_it_replays(tmp_path, kind):
    folder = shutil.copytree(FIXTURES / "format-1" / kind, tmp_path / "old")
    study = experiments.load_study(folder / "study.toml", max_frames=900)
    run(study, folder)
    run(study, tmp_path / "fresh")
    assert tables(folder) == tables(tmp_path / "fresh")
    manifest = json.loads((folder / "manifest.json").read_text())
    assert (manifest["format"], len(manifest["versions"])) == (2, 2)


def test_an_edited_trial_is_refused_in_a_finished_folder_of_the_last_release(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-1" / "trial", tmp_path / "old")
    (folder / "bpsk.py").write_text((folder / "bpsk.py").read_text().replace("= 20", "= 21"))
    refused(experiments.load_study(folder / "study.toml"), folder, "cannot be continued")


def test_link_results_of_the_last_release_are_kept_but_not_extended(tmp_path):
    kept = FIXTURES / "format-1" / "error-rates"
    folder = shutil.copytree(kept, tmp_path / "old")
    longer = experiments.load_study(folder / "study.toml", max_frames=200)
    refused(longer, folder, "computed with .*latticecf 0.1.0")
    with pytest.warns(UserWarning, match="latticecf 0.1.0"):
        results = run(experiments.load_study(folder / "study.toml"), folder)
    assert tables(folder) == tables(kept)
    assert "Computed with latticecf 0.1.0" in str(results)


@pytest.mark.parametrize("library", ["numpy", "scipy", "numba", "galois"])
def test_a_worker_with_another_library_installed_refuses_to_work(monkeypatch, library):
    sent, version = job_of(Study("rates", **RATES)), job.version
    monkeypatch.setattr(job, "version", lambda name: "0.1" if name == library else version(name))
    assert f"a worker has {library} 0.1, and" in job.perform(sent, Task(0, 0, 1)).message


def test_a_worker_that_outlived_an_upgrade_refuses_to_work(monkeypatch):
    sent = job_of(Study("rates", **RATES))
    monkeypatch.setattr(np, "__version__", "1.26.4")
    assert "a worker has numpy 1.26.4, and" in job.perform(sent, Task(0, 0, 1)).message
