"""A folder's batches, added up into one row a point."""

from collections import defaultdict
from functools import cached_property
from pathlib import Path

from experiments.intervals import Unseen
from experiments.results import crossings, tables, tally
from experiments.results.folder import TABLES, Folder
from experiments.results.prefix import SKIPPED, UNFINISHED, Prefix, skipped
from experiments.results.tables import Row
from experiments.results.tally import Cell, Errors, Measure, Tally
from experiments.writing import replace
from lattice.common import validation as check


class Summary:
    """Everything that is stored in a folder at one moment, for tables and figures."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.manifest = folder.manifest()
        self.outline = outline = self.manifest.study
        prefixes = [Prefix(outline, point) for point in range(len(outline.points))]
        self.totals: list[Tally] = [{} for _ in prefixes]
        for record in folder.records(outline):
            for counted in prefixes[record.point].add(record):
                tally.merge(self.totals[record.point], tally.load(counted.tally))
        self.units = [prefix.units for prefix in prefixes]
        self.stops = [prefix.stop or UNFINISHED for prefix in prefixes]
        for curve in outline.curves(outline.axis):
            for point in skipped(curve, prefixes):  # even one that ran under other limits
                self.totals[point], self.units[point], self.stops[point] = {}, 0, SKIPPED

    @cached_property
    def measures(self) -> Tally:
        """One of each measure that a whole point has."""
        return {key: m for total in self.totals for key, m in total.items() if "." not in key}

    @property
    def error_rates(self) -> list[str]:
        """The columns that are rates of errors."""
        return [tally.rate_name(key) for key, m in self.measures.items() if isinstance(m, Errors)]

    @cached_property
    def tables(self) -> dict[str, list[Row]]:
        """The rows for points, UEs and APs, under the keys of `TABLES`."""
        rows: dict[str, list[Row]] = {scope: [] for scope in TABLES}
        for point, total in enumerate(self.totals):
            swept = {key: tables.cell(value) for key, value in self.outline.points[point].items()}
            own: Row = {self.outline.unit: self.units[point], "stop": self.stops[point]}
            members: dict[tuple[str, int], Row] = defaultdict(dict)
            for key, measure in total.items():
                *owner, name = key.split(".")
                row = members[owner[0], int(owner[1])] if owner else own
                row.update(self._cells(name, measure))
            rows[""].append({"point": point, **swept, **own})
            for (scope, index), cells in sorted(members.items()):
                rows[scope].append({"point": point, **swept, scope: index, **cells})
        return {scope: tables.aligned(table) for scope, table in rows.items()}

    def required(self, target: float, measure: str) -> list[Row]:
        """See `Results.required`."""
        if not self.error_rates:
            raise ValueError(f"{self.folder.path} holds no error rates to read a target from")
        target = check.probability("target", target)
        measure = check.choice("measure", measure, self.error_rates)
        return crossings.required(self.outline, self.tables[""], target, measure)

    def write_tables(self, elsewhere: Path | None = None) -> None:
        """Bring the CSV files up to date. In the folder itself, that needs its lock."""
        for scope, rows in self.tables.items():
            if rows:
                replace((elsewhere or self.folder.path) / TABLES[scope], tables.to_csv(rows))

    def _cells(self, name: str, measure: Measure) -> dict[str, Cell]:
        if not isinstance(measure, Errors):
            return measure.cells(name)
        # A deep fade can always take a whole drop.
        unseen = Unseen.WHOLE if self.outline.unit == "drops" else Unseen.IF_BURSTY
        return measure.cells(name, Unseen.TYPICAL if self.outline.format == 1 else unseen)
