"""Formulas as MathML, which browsers draw with no script or network."""

import html
import re

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
# Browsers would stretch the bar of a norm to the height of the whole formula.
_BAR = re.compile(r"<mo(?![^>]*(?:stretchy|form)=)[^>]*>(&#x0007C;|&#x02016;)</mo>")


def _typeset(match):
    tag, latex = match.groups()
    formula = convert(html.unescape(latex), display="inline" if tag == "span" else "block")
    formula = _BAR.sub(r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>', formula)
    return f'<{tag} class="formula">{formula}</{tag}>'


def typeset(content):
    """A page of HTML, with MathML for the LaTeX that the Markdown extension arithmatex marked."""
    return _FORMULA.sub(_typeset, content)
