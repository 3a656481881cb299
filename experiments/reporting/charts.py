"""Which figures a study's columns call for."""

from typing import NamedTuple

from experiments.reporting.labels import axis_label
from experiments.results.summary import Summary
from experiments.results.tally import Errors, Mean, Samples, rate_name

LOAD_LIMITS = ("fronthaul_limit", "ap_limit")

# What theory says of a counted column.
THEORY = {
    "fer": "outage_probability",
    "delivered_sum_rate": "planned_sum_rate",
    "delivered_least_rate": "planned_least_rate",
    "fronthaul": "planned_fronthaul",
}
_RATES = ("sum_rate", "delivered_sum_rate", "least_rate", "delivered_least_rate")


class Chart(NamedTuple):
    """A column against `x`, which is another column, or by default the sweep's axis."""

    column: str
    label: str
    is_error_rate: bool
    theory: str | None = None
    x: str | None = None

    @property
    def name(self) -> str:
        return f"{self.column}_against_{self.x}" if self.x else self.column


def chart_of(summary: Summary, column: str, x: str | None = None) -> Chart:
    """The chart of one column."""
    outline, theory = summary.outline, THEORY.get(column)
    theory = theory if theory in summary.tables[""][0] and outline.kind != "trial" else None
    label = "Probability" if theory == "outage_probability" else axis_label(column, outline)
    return Chart(column, label, column in summary.error_rates, theory, x)


def charts(summary: Summary) -> list[Chart]:
    """The report's charts, the most telling first."""
    outline = summary.outline
    if outline.kind == "trial":
        return [
            chart_of(summary, rate_name(key) if isinstance(measure, Errors) else key)
            for key, measure in summary.measures.items()
            if isinstance(measure, Errors | Mean)
        ]
    columns = [*_RATES, "ue_rate_p5", "fer", "ber", "ser", "fronthaul"]
    if outline.settings.get("objective") == "max-min":
        columns.sort(key=lambda column: not column.endswith("least_rate"))
    columns = [column for column in columns if f"{column}_low" in summary.tables[""][0]]
    found = [chart_of(summary, column) for column in columns]
    if outline.axis in LOAD_LIMITS and "fronthaul" in columns and columns[0] in _RATES:
        return [chart_of(summary, columns[0], "fronthaul"), *found]
    return found


def distributions(summary: Summary) -> dict[str, str]:
    """The names of the distributions over drops, with the measure that each shows."""
    return {f"{key}_cdf": key for key, m in summary.measures.items() if isinstance(m, Samples)}
