"""`latticecf demo`, with fewer frames. CI also runs it whole, from a wheel."""

import pytest
from matplotlib.image import imread

from cpu_decoder import RateRegion
from experiments.cli import main
from experiments.demo import curves, figures, tour


def test_the_demo_prints_each_scheme_and_draws_what_it_counted(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(tour, "_FRAMES", 10)
    monkeypatch.setattr(curves, "CONTENDERS", curves.CONTENDERS[1::2])
    monkeypatch.setattr(curves, "_MOST_FRAMES", 32)
    monkeypatch.setattr(figures, "_GRID", 4)
    drawn = {}
    for name in ("power_figure", "region_figure"):

        def keep(first, *rest, name=name):
            drawn[name] = first, getattr(figures, name)(first, *rest)
            return drawn[name][1]

        monkeypatch.setattr(tour, name, keep)
    assert main(["demo", "--out", str(tmp_path / "new")]) == 0
    out, progress = capsys.readouterr()
    assert out.count("delivered rate") == 2
    assert "[4/4]" in progress
    for name in ("errors-against-power", "errors-against-margin", "rate-region"):
        assert imread(tmp_path / "new" / f"{name}.png").std() > 0

    channel = curves.SCENARIO.drop(tour.DROP).channel
    for curve in drawn["power_figure"][0]:
        least = curves.plan_at(channel, curve.contender.scheme, curve.threshold_dbm).rates.min()
        assert least == pytest.approx(curves.RATE, abs=0.05)
        assert curve.counts[0].frame_error_rate > 0.5 > 0.01 >= curve.counts[-1].frame_error_rate
        assert curve.threshold_dbm < curve.power_for(0.1) < curve.powers_dbm[-1]
        assert f"{curve.fronthaul:.1f}" in out
    plan, figure = drawn["region_figure"]
    region, (_, works, fails) = RateRegion(plan), figure.axes[0].lines
    assert len(works.get_xdata()) > 0
    assert all(region.contains(pair) for pair in works.get_xydata())
    assert all(region.margin_db(pair) < 4 for pair in fails.get_xydata())
