"""`latticecf demo`, with fewer frames. CI also runs it whole, from a wheel."""

from matplotlib.image import imread

from cpu_decoder import RateRegion
from experiments.cli import main
from experiments.demo import figures, tour


def test_the_demo_prints_both_schemes_and_draws_what_it_counted(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(tour, "_FRAMES", 10)
    monkeypatch.setattr(figures, "_MOST_FRAMES", 40)
    monkeypatch.setattr(figures, "_GRID", 4)
    drawn = []

    def keep(plan, *rest):
        drawn.extend([plan, figures.region_figure(plan, *rest)])
        return drawn[1]

    monkeypatch.setattr(tour, "region_figure", keep)
    assert main(["demo", "--out", str(tmp_path / "new")]) == 0
    out, progress = capsys.readouterr()
    assert out.count("delivered rate") == 2
    assert ") x0 + " in out  # a combination that really mixes UEs
    assert "[5/5]" in progress
    for name in ("errors-against-margin", "rate-region"):
        assert imread(tmp_path / "new" / f"{name}.png").std() > 0
    region, (_, works, fails) = RateRegion(drawn[0]), drawn[1].axes[0].lines
    assert len(works.get_xdata()) > 0
    assert all(region.contains(pair) for pair in works.get_xydata())
    assert all(region.margin_db(pair) < 4 for pair in fails.get_xydata())
