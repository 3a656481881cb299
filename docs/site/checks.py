"""What a site generator can lose without a word: pages, reference entries and formulas."""

import re

_CODE = re.compile(r"^ *```.*?^ *```|`[^`]*`", re.M | re.S)
_FORMULA = re.compile(r"\$\$.+?\$\$|(?<!\\)\$[^$]+\$", re.S)
_MATHML = re.compile(r"<math\b.*?</math>", re.S)
_FETCHED = re.compile(r'<(?:script|link|img)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]*)"')


def faults(pages, site, nav, names):
    """One sentence for each fault of the built `site`, against its Markdown `pages`."""
    found, listed, anchors = [], set(_files_in(nav)), set()
    for source in sorted(pages.rglob("*.md")):
        name = source.relative_to(pages).as_posix()
        built = (site / name).with_suffix(".html")
        if name not in listed:
            found.append(f"{name} is not in the nav of mkdocs.yml")
        if not built.is_file():
            found.append(f"{name} was not built")
            continue
        html = built.read_text("utf-8")
        anchors.update(re.findall(r'<h\d id="([^"]+)"', html))
        found += [f"{name} {fault}" for fault in _page_faults(source.read_text("utf-8"), html)]
    found += [
        f"{name} is in the nav, but is no page" for name in listed if not (pages / name).exists()
    ]
    return found + [f"{name} is not in the reference" for name in names if name not in anchors]


def _page_faults(markdown, html):
    typeset = _MATHML.findall(html)
    if len(typeset) < (written := len(_FORMULA.findall(_CODE.sub("", markdown)))):
        yield f"has {written} formulas, of which {len(typeset)} were typeset"
    if 'class="arithmatex"' in html:
        yield "has a formula that was left as LaTeX"
    for command in re.findall(r"\\[A-Za-z]+", "".join(typeset)):
        yield f"has the unknown command {command} in a formula"
    for address in _FETCHED.findall(html):
        yield f"needs the network for {address}"


def _files_in(nav):
    if isinstance(nav, str):
        yield nav
    else:
        for entry in nav.values() if isinstance(nav, dict) else nav:
            yield from _files_in(entry)
