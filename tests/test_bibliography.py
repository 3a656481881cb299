"""The bibliography lists the works that the source cites, and no others."""

import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGES = ("lattice", "phy", "cpu_decoder", "experiments")
BIBLIOGRAPHY = ROOT / "docs/bibliography.md"
WORKS = re.findall(r"^- ([^(\n]+) \((\d{4})\)\.", BIBLIOGRAPHY.read_text(encoding="utf-8"), re.M)
SOURCES = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]


def flowing_text(path):
    return " ".join(re.sub(r">>> .*|# ", "", path.read_text(encoding="utf-8")).split())


def last_author(authors):
    return authors.split()[-1]


def test_every_citation_in_the_source_is_listed():
    unlisted = []
    for path in SOURCES:
        text = flowing_text(path)
        for match in re.finditer(r"(?:\(|, )(19\d\d|20[0-2]\d)(?=[);]|, [a-z])", text):
            before = text[max(match.start() - 160, 0) : match.start()]
            listed = any(year == match[1] and last_author(who) in before for who, year in WORKS)
            if not listed:
                unlisted.append(f"{path.name}: {before[-60:]} {match[1]}")
    assert unlisted == []


def test_every_listed_work_is_cited():
    pages = [path for path in (ROOT / "docs").rglob("*.md") if path != BIBLIOGRAPHY]
    text = " ".join(map(flowing_text, [*SOURCES, *pages]))
    assert len(WORKS) > 40
    assert [who for who, _ in WORKS if last_author(who) not in text] == []
