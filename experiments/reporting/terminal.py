"""The main columns of a study, for the end of a run."""

from collections.abc import Sequence

from experiments.reporting.labels import estimates, short, with_interval
from experiments.reporting.printing import print_table
from experiments.results.summary import Summary
from experiments.results.tables import Row

MOST_ROWS = 60

_MAIN_COLUMNS = {
    "rates": ("sum_rate", "ue_rate_p5"),
    "outage": ("fer", "outage_probability"),
    "delivered": ("planned_sum_rate", "delivered_sum_rate", "fer"),
    "error-rates": ("frame_errors", "fer", "ber"),
    "lattice": ("frame_errors", "fer"),
}
_DEPARTURES = ("switched_off", "capped", "rank_failures")  # shown only where they happened


def print_overview(summary: Summary) -> None:
    """Print one line a point."""
    outline, rows = summary.outline, summary.tables[""]
    limited = estimates(rows[0])
    main = _MAIN_COLUMNS.get(outline.kind) or [name for name in limited if limited[name]][:3]
    columns = [*outline.sweep, outline.unit, *(name for name in main if name in limited)]
    columns += [name for name in _DEPARTURES if name not in columns and _happened(name, rows)]
    print_table(columns, ([_cell(row, c, limited[c]) for c in columns] for row in rows[:MOST_ROWS]))
    if len(rows) > MOST_ROWS:
        print(f"and {len(rows) - MOST_ROWS} more points")


def _cell(row: Row, column: str, has_interval: bool) -> str:
    parts = with_interval(row, column) if has_interval else (short(row[column], 6),)
    return " ".join(parts).strip()


def _happened(column: str, rows: Sequence[Row]) -> bool:
    return any(isinstance(count := row.get(column), int | float) and count > 0 for row in rows)
