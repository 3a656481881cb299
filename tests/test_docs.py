"""Every Python example of the README and the manual runs, and every link leads somewhere."""

import importlib
import inspect
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
def test_examples_run_as_one_script_in_an_empty_folder(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(examples(page)), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_a_tutorial_is_its_notebook_and_draws_its_figures(page):
    pytest.importorskip("nbclient")
    tools = runpy.run_path(str(ROOT / "docs/site/notebooks.py"))
    stored = pytest.importorskip("nbformat").read(page.with_suffix(".ipynb"), as_version=4)
    assert stored == tools["notebook_of"](page), "run docs/site/notebooks.py"
    shown = re.findall(r"^!\[", page.read_text(encoding="utf-8"), re.M)
    assert len(tools["figures_of"](stored)) == len(shown) > 0


@pytest.mark.parametrize("package", ["lattice", "phy", "cpu_decoder", "experiments"])
def test_public_names_have_docstrings_and_readable_types(package):
    module = importlib.import_module(package)
    for name in module.__all__:
        value = getattr(module, name)
        own = vars(value).items() if inspect.isclass(value) else ()
        methods = [x for key, x in own if inspect.isfunction(x) and key[0] != "_"]
        for each in filter(callable, [value, *methods]):
            assert inspect.getdoc(each), each
            if not (inspect.isclass(each) and issubclass(each, Exception)):
                # An expanded array type would make the reference unreadable.
                assert "numpy._typing" not in str(inspect.signature(each)), each


@pytest.mark.parametrize(
    ("lost", "put", "fault"),
    [
        ("", "", None),
        ('<h1 id="phy.f">', "<h1>", "phy.f is not in the reference"),
        ("<math><mi>p</mi></math>", "$p$", "1 formulas, of which 0"),
        ("<mi>p</mi>", r"<mi>\oops</mi>", r"unknown command \oops"),
        ("<p>", '<p><span class="arithmatex">', "left as LaTeX"),
        ("<p>", '<script src="https://example.org/a.js">', "needs the network"),
    ],
)
def test_the_sites_check_notices_what_a_build_has_lost(tmp_path, lost, put, fault):
    faults = runpy.run_path(str(ROOT / "docs/site/checks.py"))["faults"]
    (tmp_path / "f.md").write_text("Modulo $p$, in `$HOME` and `$PATH`.")
    assert faults(tmp_path, tmp_path, [], []) == [
        "f.md is not in the nav of mkdocs.yml",
        "f.md was not built",
    ]
    html = '<h1 id="phy.f">f</h1><p>Modulo <math><mi>p</mi></math>'
    (tmp_path / "f.html").write_text(html.replace(lost, put))
    found = faults(tmp_path, tmp_path, [{"Part": ["f.md"]}], ["phy.f"])
    assert [fault in each for each in found] == ([True] if fault else [])


@pytest.mark.parametrize("page", [*PAGES, *TUTORIALS], ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
