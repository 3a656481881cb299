"""Write one figure or table."""

from pathlib import Path

from experiments import style
from experiments.paper.claims import claims_table, mrc_table, table_ii
from experiments.paper.figures import FIGURES
from experiments.paper.measurements import Measurements
from experiments.writing import replace

_TABLES = {
    "table": ("table-2.md", table_ii),
    "claims": ("claims.md", claims_table),
    "mrc": ("mrc.md", mrc_table),
}
ITEMS = (*_TABLES, *FIGURES)


def write(item: str, measured: Measurements) -> Path:
    """Run what one of `ITEMS` needs, and return the file written. A figure also gets a PDF."""
    if item in _TABLES:
        name, make = _TABLES[item]
        text, path = make(measured), measured.out / name
        measured.out.mkdir(parents=True, exist_ok=True)
        replace(path, text.encode())
        return path
    figure, axes = style.new_figure(size=(7.2, 5.4))
    title = FIGURES[item](axes, measured)
    axes.set_title(f"{measured.scenario}, {title}, {measured.drops} drops", fontsize="medium")
    axes.set_ylim(bottom=0)
    style.add_legend(axes, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, fontsize=7.5)
    return style.save(figure, measured.out / f"figure-{item}")[0]
