"""What the heading of a table's column says that the column holds."""

import re
from functools import lru_cache
from typing import NamedTuple

_TOKEN = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+|[|°∠]")
INDEX = re.compile(r"id|ids|idx|index|no|nr|num|number|name|label|equipment")
ROLES = {
    role: re.compile(words)
    for role, words in {
        "real": r"[hg]?(re|real)(part|teil)?[hg]?|r[ée]el(le)?|reale|inphase|实部|実部",
        "imaginary": r"[hg]?(im|imag|img)(part)?[hg]?|imagin\w+|immaginaria|quad(rature)?|虚部",
        "decibels": r"db[mw]?|decibels?|(path)?loss|pl|rssi|rsrp",
        "magnitude": r"mag|magn|magnitude|abs|amp|ampl|amplitude|modulus|betrag|幅度|\|",
        "degrees": r"deg|degrees?|grad|°",
        "radians": r"rad|radians?",
        "angle": r"phases?|ph|pha|phs|angles?|ang|arg|phi|theta|winkel|fase|相位|∠",
        "position": r"[xyz]?pos[xyz]?|position|coord\w*|loc|location|lat|latitude|lon|lng"
        r"|longitude|height|altitude|easting|northing|dist|distance",
        "other": r"time|timestamp|freq|frequency|[kmg]?hz|snr|sinr|noise|delay|seed|toa|aoa|aod"
        r"|azimuth|elevation|total|sum|mean|average|std",
        "estimate": r"[hg]?(hat|est)|estimated?|err|error",
        "aps": r"aps?|bs|rrh|r?ru|trp|gnb|accesspoint",
        "ues": r"ues?|users?|nutzer",
        "antennas": r"ant|antennas?|element",
        "drops": r"drops?|reali[sz]ations?|samples?|snapshots?|subcarriers?|sc|trial|run|setup",
        "blocks": r"blocks?",
        "gain": r"[hg]|gains?|channel|chan|ch|csi|value|val|coeff?|coefficient|beta",
    }.items()
}
# Letters that mean something only beside their partner, as I does beside Q.
_PARTNERS = [
    (re.compile(rf"[hg]?{real}[hg]?"), re.compile(rf"[hg]?{imaginary}[hg]?"))
    for real, imaginary in (("i", "q"), ("r", "i"), ("r", "j"))
]
_LINK_ENDS = {"rx": "aps", "receiver": "aps", "tx": "ues", "transmitter": "ues"}

AXES = ("drops", "blocks", "aps", "antennas", "ues")
PARTS = ("real", "imaginary", "magnitude", "degrees", "radians", "angle")


class Heading(NamedTuple):
    """One column's heading, taken apart."""

    text: str
    role: str  # a key of ROLES, or "" if no word is known
    stem: tuple[str, ...]  # its words
    numbers: tuple[str, ...]
    owner: tuple[str, ...]  # what is left without the name of a part: the UE that it belongs to

    @property
    def is_index(self) -> bool:
        """Whether it heads a column that numbers an axis, as "AP" does and "AP 3" does not."""
        words = [word for word in self.stem if not INDEX.fullmatch(word)]
        return self.role in AXES and not self.numbers and len(words) == 1


def understand(texts: list[str]) -> list[Heading]:
    """The headings of a table's columns."""
    tokens = [tokens_of(text) for text in texts]
    if [*map(str.lower, texts)] == [chr(ord("a") + k) for k in range(len(texts))]:
        return [Heading(text, "", ("letter",), (text,), (text,)) for text in texts]
    rests = [sorted(t[2:] for t in texts if t[:2].lower() == part) for part in ("re", "im")]
    glued = all(re.fullmatch(r"(re|im)[a-z]+\d*", text.lower()) for text in texts)
    if glued and rests[0] == rests[1]:  # as in rea,ima,reb,imb
        tokens = [tokens_of(f"{text[:2]} {text[2:]}") for text in texts]
    roles = dict(ROLES)
    for real, imaginary in _PARTNERS:
        counts = [sum(_has(words, letter) for words in tokens) for letter in (real, imaginary)]
        if counts[0] == counts[1] > 0:
            roles |= {"real": real, "imaginary": imaginary}
            break
    return [_heading(text, words, roles) for text, words in zip(texts, tokens, strict=True)]


@lru_cache(maxsize=64)
def parts_among(fields: tuple[str, ...]) -> tuple[str, str] | None:
    """Which of a record's two fields, such as I and Q, are its real and its imaginary part."""
    by_role = {heading.role: heading for heading in understand(list(fields))}
    if len(fields) != 2 or {*by_role} != {"real", "imaginary"}:
        return None
    return by_role["real"].text, by_role["imaginary"].text


def tokens_of(text: str) -> list[str]:
    """The words and numbers of a text, in lower case: "ue0Real" has three."""
    text = re.sub(r"(?i)in[ _-]phase", "inphase", re.sub(r"(?i)(?<=access)[ _-]", "", text))
    text = re.sub(r"dB|[kMG]?Hz|gNB|[AU][PE]s|AccessPoint", lambda m: f" {m[0].lower()} ", text)
    return [token.lower() for token in _TOKEN.findall(text)]


def _has(words: list[str], pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, words))


def _heading(text: str, tokens: list[str], roles: dict[str, re.Pattern[str]]) -> Heading:
    words = [token for token in tokens if not token.isdecimal()]
    numbers = tuple(token for token in tokens if token.isdecimal())
    found = [role for role, pattern in roles.items() if _has(words, pattern)]
    if "ues" in found:  # "AP to UE 2" and "mean gain of UE 2" are that UE's
        found = [role for role in found if role not in ("aps", "antennas", "drops", "blocks")]
    if "other" in found and {"ues", "gain"} & {*found} and {"mean", "average"} & {*words}:
        found.remove("other")
    if not numbers and (ends := [_LINK_ENDS[word] for word in words if word in _LINK_ENDS]):
        words = [word for word in words if word not in _LINK_ENDS] if found else words
        found = found or ends
    coordinate = len(words) <= 2 and {"x", "y", "z"} & {*words} and not numbers
    if coordinate and {*found} <= {"aps"}:
        found = ["position"]
    owner = tuple(token for token in tokens if not any(roles[p].fullmatch(token) for p in PARTS))
    return Heading(text, found[0] if found else "", tuple(words), numbers, owner)
