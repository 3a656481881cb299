"""Build the manual into site/, and fail if any of it is missing: `make docs`.

Zensical sees only plain pages: the reference is written before it runs, and the formulas are
typeset after. So nothing here depends on a site generator's hooks.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from docs.site import checks, formulas, reference

ROOT = Path(__file__).parents[2]


def build(work):
    """Build in an empty folder. Gives the site's folder, and what is wrong with it."""
    config = yaml.safe_load((ROOT / "mkdocs.yml").read_text("utf-8"))
    pages, site = work / config["docs_dir"], work / "site"
    shutil.copytree(ROOT / "docs", pages, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    shutil.copy(ROOT / "docs/site/doctests.py", work)
    config["nav"].append({"Reference": reference.write(pages)})
    (work / "mkdocs.yml").write_text(yaml.safe_dump(config, sort_keys=False), "utf-8")
    command = [sys.executable, "-m", "zensical", "build", "--strict"]
    if subprocess.run(command, cwd=work).returncode:
        return site, ["Zensical failed"]
    for page in site.rglob("*.html"):
        page.write_text(formulas.typeset(page.read_text("utf-8")), "utf-8")
    return site, checks.faults(pages, site, config["nav"], reference.public_names())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        built, faults = build(Path(folder))
        if faults:
            sys.exit("\n".join(faults))
        shutil.rmtree(ROOT / "site", ignore_errors=True)
        shutil.move(built, ROOT / "site")
    print(f"Open {ROOT / 'site' / 'index.html'}")
