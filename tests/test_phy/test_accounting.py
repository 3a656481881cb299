"""Whatever a table's reading cannot account for is quoted in a warning, until it is confirmed."""

import re

import numpy as np
import pytest

from phy import load_channels
from phy.files import ReadingWarning, read_channels

pytestmark = pytest.mark.filterwarnings("error")

H = np.array(
    [
        [2.9 + 1.1j, 2.6 + 1.4j, 0.3 - 0.2j],
        [1.2 - 2j, -1.9 - 1.3j, 0.8 + 0.1j],
        [-0.6 + 0.4j, 0.9 + 2.2j, -1.5 + 0.7j],
        [0.7 - 1.5j, 0.3 + 0.8j, 2.1 - 0.9j],
    ]
)
SIZE, TWICE, LINKS = abs(H).round(3), np.r_[H, 1j * H], H.reshape(-1, 1)
HEADER, APS = "AP,UE1,UE2,UE3", ["AP1", "AP2", "AP3", "AP4"]
PAIRS = [(ap, ue) for ap in (1, 2, 3, 4) for ue in (1, 2, 3)]


def table(values, header=None, labels=None):
    rows = [",".join(map(str, row)) for row in values]
    rows = rows if labels is None else map("{},{}".format, labels, rows)
    return "".join(f"{line}\n" for line in [*filter(None, [header]), *rows])


def antennas(form):
    return [form.format(ap, antenna) for ap in (1, 2) for antenna in (1, 2)]


# The text, what the warning must quote, and the APs and UEs that it must state.
DOUBTED = {
    "rx and tx": (table(H.T, ",Rx1,Rx2,Rx3,Rx4", ["Tx1", "Tx2", "Tx3"]), "'Tx1'", (3, 4)),
    "phones": (table(H.T, None, ["phone 1", "phone 2", "phone 3"]), "'phone 1'", (3, 4)),
    "UEs headed AP": (table(H.T, "AP,1,2,3,4", ["UE1", "UE2", "UE3"]), "'UE1'", (3, 4)),
    "order in a comment": (table(H.T, "# rows: UEs, columns: APs"), "rows: UEs", (3, 4)),
    "sizes in a comment": (table(H.T, "# 4 APs x 3 UEs"), "4 APs x 3 UEs'", (3, 4)),
    "arrows": (table(H.T, "# APs \u2192, UEs \u2193"), "APs \u2192", (3, 4)),
    "variances": (table(SIZE, "h1 var,h2 var,h3 var"), "'h1 var'", (4, 3)),
    "a prime": (table(H.T, "% H'"), "H'", (3, 4)),
    "UEs out of order": (table(H, "UE1,UE10,UE2"), "'UE10'", (4, 3)),
    "parts in pairs": (table(H.view(float), "# complex gains"), "# complex gains", (4, 6)),
    "stacked drops": (table(TWICE, HEADER, APS + APS), "repeated row labels 'AP1'", (8, 3)),
    "pandas' concat": (table(TWICE, ",0,1,2", [0, 1, 2, 3] * 2), "row labels '0'", (8, 3)),
    "savetxt twice": (table(H, "# UE1,UE2,UE3") * 2, "'# UE1,UE2,UE3'", (8, 3)),
    "a blank line": (table(H) + "\n" + table(1j * H), "2 groups of 4", (8, 3)),
    "drops side by side": (table(np.c_[H, H], "UE1,UE2,UE3,UE1.1,UE2.1,UE3.1"), "UE1.1", (4, 6)),
    "antennas": (table(H, HEADER, antennas("AP{} ant{}")), "'AP1 ant2'", (4, 3)),
    "antennas by digits": (table(H, HEADER, antennas("AP{}{}")), "'AP12'", (4, 3)),
    "antennas by letters": (table(H, HEADER, ["AP1a", "AP1b", "AP2a", "AP2b"]), "'AP1b'", (4, 3)),
    "one AP's antennas": (table(H, "antenna,UE1,UE2,UE3", [1, 2, 3, 4]), "'antenna'", (4, 3)),
    "blocks of parts": (table(H.real, "# real part") + table(H.imag, "# imag"), "# imag", (8, 3)),
    "real parts alone": (table(H.real, "re1,re2,re3"), "'re1'", (4, 3)),
    "links": (
        table(LINKS.view(float), "link,re,im", [f"AP{a}-UE{u}" for a, u in PAIRS]),
        "'AP1-UE2'",
        (1, 12),
    ),
    "links in a row": (table(LINKS.T, ",".join(f"h{a}{u}" for a, u in PAIRS)), "'h12'", (1, 12)),
    "numbered header": (table(H, "AP,101,102,103", APS), "label 'AP'", (5, 3)),
    "bare numbered header": (table(H, "7,3,12"), "line 1, '7 3 12'", (5, 3)),
    "an index from savetxt": (table(np.c_[1:5, SIZE]), "first column", (4, 4)),
    "footer": (table([*SIZE, SIZE.max(0)], HEADER, [*APS, "Max"]), "label 'Max'", (5, 3)),
    "summary column": (table(np.c_[H, H.sum(1)], "UE1,UE2,UE3,all"), "'all'", (4, 4)),
    "hash label": (table(H, HEADER, ["roof", "#2 lobby", "hall", "lab"]), "#2 lobby", (3, 3)),
    "last hash label": (table(H, HEADER, [*APS[:3], "%4"]), "'%4,", (3, 3)),
    "decibels": (table(SIZE, "Gain (dB),UE1,UE2,UE3", APS), "'Gain (dB)'", (4, 3)),
    "squares": (table(SIZE, "|h1|^2,|h2|^2,|h3|^2"), "'|h1|^2'", (4, 3)),
    "superscripts": (table(SIZE, "h1\u00b2,h2\u00b2,h3\u00b2"), "'h1\u00b2'", (4, 3)),
    "conjugates": (table(H, "h1*,h2*,h3*"), "'h1*'", (4, 3)),
    "a row of units": (table(SIZE, "UE1,UE2,UE3\nmW,mW,mW"), "'UE1 mW'", (4, 3)),
    "a unit before headings": (table(SIZE, "# dB: UE1,UE2,UE3"), "# dB", (4, 3)),
    "a unit below": (table(SIZE, "UE1,UE2,UE3") + "# in dB", "# in dB", (4, 3)),
    "a unit in the margin": (table(SIZE, "UE1,UE2,UE3,,dB"), ",,dB", (4, 3)),
    "a unit in Matrix Market": (
        "%%MatrixMarket matrix array real general\n% in dB\n4 3\n" + table(SIZE.reshape(-1, 1)),
        "% in dB",
        (4, 3),
    ),
}


@pytest.mark.parametrize("form", DOUBTED)
def test_the_warning_quotes_the_text_and_states_the_reading(save, form):
    text, quote, (aps, ues) = DOUBTED[form]
    path = save(text)
    with pytest.warns(ReadingWarning, match=f"{re.escape(quote)}.* {aps} APs? x {ues} UEs"):
        doubted = load_channels(path)
    assert doubted.shape == (1, aps, 1, ues)
    np.testing.assert_array_equal(load_channels(path, confirm_reading=True), doubted)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|"])
@pytest.mark.parametrize(
    "text",
    [
        table(H, HEADER, APS),
        table(H, "AP\\UE,User #0,User #1,User #2", [f"Access point {k}" for k in (3, 7, 8, 20)]),
        table(H, "Unnamed: 0,h1,h2,h3", range(4)),
        table(H.T, "UE,AP1,AP2,AP3,AP4", ["UE1", "UE2", "UE3"]),
        table(H, HEADER, APS) + "Total,1,2,3",
        table(H[:1]) + "\n" + table(H[1:]),
    ],
)
def test_labels_that_count_aps_and_ues_stay_silent(load, text, delimiter):
    np.testing.assert_array_equal(load(text.replace(",", delimiter)), H)


def test_naming_the_axes_does_not_confirm_a_unit(save):
    path = save(table(SIZE.T, "# dB"))
    (doubt,) = read_channels(path, axes="ues aps").doubts()
    assert "'# dB'" in doubt
    assert "4 APs x 3 UEs" in doubt


def test_confirming_a_reading_leaves_the_doubts_about_its_numbers(load):
    with pytest.warns(ReadingWarning, match="as if in dB"):
        load(table(-90 - SIZE, "# hall B"), confirm_reading=True)
