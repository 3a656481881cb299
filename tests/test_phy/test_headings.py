"""A table is read only as its headings say, and numbers as any language spells them."""

import numpy as np
import pandas as pd
import pytest

from phy import load_channels
from phy.files import ReadingWarning

pytestmark = pytest.mark.filterwarnings("error")

H = 1e-5 * np.array([[2.5 + 1j, -2 + 1.5j], [1.25 - 2j, 4 - 1j], [-0.5 + 3j, 0.75 + 2.25j]])
(A, B), SIZE, ANGLE = H.T, abs(H.T), np.angle(H.T)
PARTS = [A.real, A.imag, B.real, B.imag]
POLAR = [SIZE[0], np.degrees(ANGLE[0]), SIZE[1], np.degrees(ANGLE[1])]
X, Y, NAMES = [5, 55, 5], [5.5, 5.5, 55.5], ["AP0", "AP1", "AP2"]
APS, UES = np.indices(H.shape).reshape(2, -1)
LINKS = H.ravel()


def table(header, columns, delimiter=","):
    rows = [delimiter.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *rows])


def spelt(form, delimiter=","):
    def cell(z):
        return form.format(re=z.real, im=z.imag, sign="-+"[int(z.imag > 0)], size=abs(z.imag))

    return "\n".join(delimiter.join(map(cell, row)) for row in H)


READ = [
    *(
        table(header, PARTS)
        for header in (
            "I1,Q1,I2,Q2",
            "I,Q,I,Q",
            "# re1,im1,re2,im2",
            "% columns: Re1 Im1 Re2 Im2",
            "h1_r,h1_i,h2_r,h2_i",
            "Re(h1),Im(h1),Re(h2),Im(h2)",
            "ue0Real,ue0Imag,ue1Real,ue1Imag",
            "hre1,him1,hre2,him2",
            "Realteil 1,Imagin\xe4rteil 1,Realteil 2,Imagin\xe4rteil 2",
            "UE1 in-phase,UE1 quadrature,UE2 in-phase,UE2 quadrature",
            "rea,ima,reb,imb",
            "re,im,re.1,im.1",
            "UE1,,UE2,\nre,im,re,im",
        )
    ),
    table("# I1 Q1 I2 Q2", PARTS, " "),
    table("re1,re2,im1,im2", [A.real, B.real, A.imag, B.imag]),
    table("im_a,re_a,re_b,im_b", [A.imag, A.real, B.real, B.imag]),
    table("mag1,deg1,mag2,deg2", POLAR),
    table("|h1|,|h2|,phase 1 (rad),phase 2 (rad)", [*SIZE, *ANGLE]),
    table("AP,x,y,UE1,UE2", [NAMES, X, Y, A, B]),
    table("UE,1,2", [NAMES, A, B]),
    table("", [["AP 1", "AP 2", "AP 3"], A, B], " "),
    table("a,b,lat,lon", [A, B, X, Y]),
    table("ap_x,ap_y,re1,im1,re2,im2", [X, Y, *PARTS]),
    table("UE1,UE2,AP", [A, B, [1, 2, 3]]),
    table("ap,ue,h", [APS + 1, UES + 1, LINKS]),
    table("# ap ue re im", [APS, UES, LINKS.real, LINKS.imag], " "),
    table("imag,user_id,real,AP index", [c[::-1] for c in (LINKS.imag, UES, LINKS.real, APS)]),
    pd.DataFrame({"ap": APS, "ue": UES, "distance": 9.5 + APS, "h": LINKS}).to_csv(),
    table("UE,AP1,AP2,AP3", [[1, 2], *H]),
    table("AP 1,AP 2,AP 3", H),
    table("", [["UE1", "UE2"], *H]),
    table('"V1" "V2"', [['"1"', '"2"', '"3"'], A, B], " "),
    table("AP\\UE,1,2", [[1, 2, 3], A, B]),
    spelt("{re} {sign} {size}im"),
    spelt("{re} {sign} {size}im", "\t"),
    spelt("{re} {sign} {size}im", " "),
    spelt("{re} {sign} {size}*I").replace("e-0", "*^-"),
    spelt("{re}{sign}j{size}"),
    spelt("{re} {sign} i*{size}", " "),
    spelt("{re}{sign}{size}*1i"),
    spelt("np.complex128({re}{im:+}j)"),
    spelt("{re} {im:+}j", " "),
    spelt("({re},{im})"),
    spelt("({re},{im})", " "),
    spelt('"({re}, {im})"'),
    spelt("Complex({re}, {im})", ";"),
    spelt("( {re} , {im} )", "  ").replace("e", "D"),
    "AP,UE1,UE2\n" + table("", [NAMES, spelt("({re},{im})").split()]),
]


@pytest.mark.parametrize("text", READ, ids=lambda text: text.strip()[:30])
def test_every_layout_gives_the_channel(load, text):
    np.testing.assert_allclose(load(text), H, rtol=1e-12, strict=True)


REFUSED = [
    (table("mag1,phase1,mag2,phase2", POLAR), "unit, 'deg' or 'rad'"),
    (table("mag_dB,deg,mag_dB,deg", POLAR), "not one linear gain"),
    (table("mag1,deg1,mag2,deg2", [-np.abs(c) for c in POLAR]), "in dB"),
    (table("r1,theta1,r2,theta2", POLAR), "not one linear gain"),
    (table("A1,B1,A2,B2", PARTS), "not one linear gain"),
    (table("# A1,B1,A2,B2", PARTS), "not one linear gain"),
    (table("UE1_a,UE1_b,UE2_a,UE2_b", PARTS), "not one linear gain"),
    (table("ap,ue", [APS, UES]), "labels but no gains"),
    (table("UE1,UE1,UE2,UE2", PARTS), "not one linear gain"),
    (table("UE1,UE2", PARTS), "two parts"),
    (table("a,b,c", [APS, UES, LINKS]), "head them 'ap' and 'ue'"),
    (table("AP,user slot,h", [APS, UES, LINKS]), "labels repeat"),
    (table("u,v,u,v", PARTS), "not one linear gain"),
    (table("re1,im1,re2", PARTS[:3]), "not one linear gain"),
    (table("# real and imaginary parts, interleaved", PARTS), "two parts"),
    (table("Re h1 Im h1 Re h2 Im h2".replace("h1", "of a").replace("h2", "of b"), PARTS), "two"),
    (spelt("{re},{im}j"), "two parts"),
    (table("moc,faza", POLAR[:2]), "'faza' is over 1000 times"),
    (table("AP,floor,UE1,UE2", [NAMES, [0, 0, 1], A, B]), "'floor' is not"),
    (table("freq_MHz,UE1,UE2", [X, A, B]), "'freq_MHz' is not"),
    (table("position,h", [A * 1e6, B]), "'position' is not"),
    (table("h,h_est", [A, B]), "not one linear gain"),
    (table("x,y", [X, Y]), "not one linear gain"),
    (table("", [X, Y, A, B]), "column 1 is over 1000 times"),
    (table("", [APS, UES, 1e5 * LINKS]), "head them 'ap' and 'ue'"),
    (table("i,j,h", [APS, UES, LINKS]), "not one linear gain"),
    (table("ap,ue,h", [APS[1:], UES[1:], LINKS[1:]]), "3 x 2 rows.*got 5"),
    (table("ap,ue,h", [APS, 0 * UES, LINKS]), "each once"),
    (table("ap,ue,h,g", [APS, UES, LINKS, LINKS]), "one gain in each row"),
    (table("AP,drop 1,drop 2", [NAMES, A, B]), "2 drops; use phy.load_channels"),
    (table("AP,antenna 1,antenna 2", [NAMES, A, B]), "headed as antennas"),
    ("AP,UE 1,UE 2\n", "no numbers"),
    (";user 1;user 2\n", "no numbers"),
    ("1,5;(2,5)\n", r"'\(2,5\)'"),
]


@pytest.mark.parametrize(("text", "cause"), REFUSED, ids=lambda text: text.strip()[:30])
def test_headings_that_disagree_with_the_reading_are_refused(load, text, cause):
    with pytest.raises(ValueError, match=cause):
        load(text)


@pytest.mark.parametrize("channel", [H, H.real, np.array([[1, 2], [0, 1], [3, -1]])])
@pytest.mark.parametrize(
    "header",
    [
        *("ue0,ue1", "UE 1,UE 2", "a,b", "h1,h2", "X1,X2", "Var1,Var2", "UE 3,UE 7"),
        *("user_1,user_2", "gain,gain", "H_1,H_2", "UE A,UE B", "# ue0,ue1"),
        *("# 3 APs, 2 UEs", "# APs, UEs", "# rows: APs, columns: UEs"),
        *("% channel matrix H", "#", "-----", "AP x UE"),
    ],
)
def test_headings_that_name_ues_change_nothing(load, header, channel):
    np.testing.assert_array_equal(load(table(header, channel.T)), channel)


@pytest.mark.parametrize(
    "text",
    [
        *(table(header, [A, B]) for header in ("Alice,Bob", "near user,far user", "tx1,tx2")),
        table("UE 1 at 2 GHz,UE 2 at 2 GHz", [A, B]),
        table("# measured at 920 MHz, phase calibrated", [A, B]),
        table("rx,tx,gain", [[NAMES[k] for k in APS], [f"phone {k}" for k in UES], LINKS]),
    ],
)
def test_other_words_change_nothing_but_ask_for_confirmation(load, text):
    with pytest.warns(ReadingWarning, match="3 APs x 2 UEs.*confirm_reading=True"):
        np.testing.assert_array_equal(load(text), H)
    np.testing.assert_array_equal(load(text, confirm_reading=True), H)


def test_real_columns_under_plain_names_are_ues(load):
    assert load(table("north,south,east,west", PARTS), confirm_reading=True).shape == (3, 4)


def test_a_long_table_may_hold_a_set(save):
    channels = np.arange(48).reshape(2, 4, 2, 3) * (0.5 + 1j)
    drop, ap, antenna, ue = np.indices(channels.shape).reshape(4, -1)
    order = np.random.default_rng(0).permutation(48)
    columns = [column[order] for column in (ue, channels.ravel(), antenna, 5 * ap, drop)]
    path = save(table("ue,h,antenna,ap,realisation", columns))
    np.testing.assert_array_equal(load_channels(path), channels)
    with pytest.raises(ValueError, match="leave out axes"):
        load_channels(path, axes="aps ues")
    wide = table(
        "drop,ap,antenna,UE1,UE2,UE3",
        [drop[::3], ap[::3], antenna[::3], *channels.reshape(-1, 3).T],
    )
    np.testing.assert_array_equal(load_channels(save(wide)), channels)
    blocks = load_channels(save(wide), axes="blocks aps antennas ues")
    np.testing.assert_array_equal(blocks, channels[None], strict=True)
    np.testing.assert_array_equal(load_channels(save(wide.replace("drop", "block"))), blocks)
