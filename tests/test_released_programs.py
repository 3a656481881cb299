"""Each release's examples, and the Python blocks of its manual, still run. Never edit them.

`programs/` holds those of 0.1.0, and `programs-VERSION/` those that a later release added or
changed. They run in this process, on one core, which saves starting Python for each. One that is
still the same as today's is left to the tests of the manual and the examples.
"""

import runpy
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from experiments.runner import driver
from tests.test_docs import PAGES, ROOT, TUTORIALS, examples

RELEASED = ROOT / "tests" / "released"
RUN_ELSEWHERE = {
    *("\n".join(examples(page)) for page in (*PAGES, *TUTORIALS)),
    *(script.read_text(encoding="utf-8") for script in ROOT.glob("examples/*.py")),
}
SCRIPTS = [
    script
    for script in sorted(RELEASED.glob("programs*/*/*.py"))
    if script.read_text(encoding="utf-8") not in RUN_ELSEWHERE
]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_a_released_program_runs_unchanged(script, tmp_path, monkeypatch):
    shutil.copytree(script.parent, tmp_path / "programs")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(driver, "usable_cores", lambda: 1)
    runpy.run_path(str(Path("programs", script.name)), run_name="__main__")
    plt.close("all")
