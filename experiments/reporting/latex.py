"""A table as LaTeX that needs no package."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from experiments.reporting.labels import heading, printable
from experiments.reporting.overview import main_table
from experiments.results.summary import Summary

_SIGNS = {
    **{sign: f"\\{sign}" for sign in "_%&$#{}"},
    **{sign: f"{{{sign}}}" for sign in "[*"},  # after \\ either would be taken for an option
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\N{MINUS SIGN}": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma"
_GREEK += " tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
for _name in _GREEK.split():
    _letter = f"{'CAPITAL' if _name.istitle() else 'SMALL'} LETTER {_name.upper()}"
    _SIGNS[unicodedata.lookup(f"GREEK {_letter.replace('LAMBDA', 'LAMDA')}")] = f"$\\{_name}$"

# What pdfLaTeX sets by itself, in any font encoding: these, and Latin letters with these accents.
_KNOWN = "ßøØæÆœŒłŁ°µ±·²³§→←…\xd7\u2013\u2014\u2018\u2019\u201c\u201d"
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")


def to_latex(summary: Summary, columns: Sequence[str] | None, intervals: bool) -> str:
    """See `Results.to_latex`."""
    columns, cells = main_table(summary, columns)
    rows = summary.tables[""]
    lines = []
    for row, line in zip(rows, cells, strict=True):
        entries = []
        for column, (value, beside) in zip(columns, line, strict=True):
            is_text = isinstance(row[column], str) or value.isalpha()
            parts = [as_text(value) if is_text else _as_numbers(value)]
            if not beside.startswith("["):
                parts.append(beside)
            elif intervals:
                parts.append(_as_numbers(beside))
            entries.append(" ".join(filter(None, parts)))
        lines.append(entries)
    sides = ("l" if any(isinstance(row[c], str) for row in rows) else "r" for c in columns)
    head = zip(*(_two_lines(heading(column, summary.outline)) for column in columns), strict=True)
    head_lines = [_line(map(as_text, words)) for words in head if any(words)]
    parts = [*head_lines, r"\hline", *map(_line, lines), r"\hline", "\\end{tabular}\n"]
    return "\n".join([rf"\begin{{tabular}}{{{''.join(sides)}}}", r"\hline", *parts])


def _line(entries: Iterable[str]) -> str:
    return " & ".join(entries) + r" \\"


def _two_lines(heading: str) -> tuple[str, str]:
    """A long heading is broken at the space nearest its middle, to keep its column narrow."""
    spaces = [place for place, sign in enumerate(heading) if sign == " "]
    if len(heading) <= 10 or not spaces:
        return "", heading
    place = min(spaces, key=lambda place: abs(2 * place - len(heading)))
    return heading[:place], heading[place + 1 :]


def as_text(text: str) -> str:
    """LaTeX that prints this text as it is."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", printable(text))))
    return re.sub(r"([-'])(?=\1)", r"\1{}", escaped)  # two would merge into one sign


def _character(sign: str) -> str:
    if sign in _SIGNS or sign.isascii() or sign in _KNOWN:
        return _SIGNS.get(sign, sign)
    if sign < "\u0180" and _ACCENTED.fullmatch(unicodedata.normalize("NFD", sign)):
        return sign
    # XeLaTeX and LuaLaTeX take any character, and pdfLaTeX would stop at this one.
    return rf"\ifdefined\Umathchar {sign}\else(U+{ord(sign):04X})\fi{{}}"


def _as_numbers(text: str) -> str:
    if text == "-":
        return "--"
    text = re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", text).replace("inf", r"\infty")
    return "$" + re.sub(r"-(?=[,\]])", r"\\mbox{--}", text) + "$"
