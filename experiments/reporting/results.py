"""What users see of a results folder: its rows, its figures and its study."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.reporting import latex
from experiments.reporting.curves import curves
from experiments.reporting.overview import overview
from experiments.results import tables
from experiments.results.folder import Folder
from experiments.results.prefix import UNFINISHED
from experiments.results.summary import Summary
from experiments.results.tables import Row
from experiments.results.tally import Samples
from experiments.writing import replace
from lattice.common import validation as check
from lattice.common.arrays import Reals
from lattice.common.display import Block, Displayed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from experiments.studies.study import Study


class Results(Displayed):
    """What a study has measured so far, read from its results folder.

    Print it for a short table, call `plot` for a figure, or pass `rows` to `pandas.DataFrame`.
    Nothing in the folder is changed or executed, and a run may still be writing to it.

    Args:
        folder: The folder that was given to `run`.

    Attributes:
        folder: Its path.
        rows: One dictionary for each point, that is, each combination of swept values: the rows of
            results.csv. An estimate `x` has its 95% interval in `x_low` and `x_high`. What has not
            been measured is NaN.
        ue_rows: One for each UE at each point: the rows of ues.csv.
        ap_rows: One for each AP that was used at each point: the rows of aps.csv.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._summary = Summary(Folder(folder))
        self.folder: Path = self._summary.folder.path
        self.rows: list[Row] = self._summary.tables[""]
        self.ue_rows: list[Row] = self._summary.tables["ue"]
        self.ap_rows: list[Row] = self._summary.tables["ap"]

    @property
    def finished(self) -> bool:
        """Whether every point has reached one of its limits, or been skipped under `min_fer`."""
        return UNFINISHED not in self._summary.stops

    @cached_property
    def study(self) -> Study:
        """The study that was run, from which any point's channel or plan can be had again.

        A folder holds no code, so this is a ValueError if the study had a function or an object
        of yours.
        """
        from experiments.runner.replaying import stored_study
        from experiments.studies.study import study_of

        return study_of(stored_study(self._summary.folder))

    def plot(
        self,
        measure: str | None = None,
        ax: Axes | None = None,
        *,
        x: str | None = None,
        label: str | None = None,
        width: float | None = None,
        **style: Any,
    ) -> Axes:
        """Draw a measure against the sweep, with its 95% intervals and any theory beside it.

        To compare several folders, pass the axes that one call returns to the next. Each curve
        gets a style of its own, and the legend names its folder, its rate and its fronthaul load.

        Args:
            measure: A column of `rows`, such as `"fer"`, `"ber"` or `"sum_rate"`; or
                `"sum_rate_cdf"` or `"ue_rate_cdf"` for a distribution over drops. By default, what
                the report's first figure shows.
            ax: The matplotlib axes to draw on. By default a new pyplot figure is made.
            x: A swept key or a column for the horizontal axis, such as `"fronthaul"`. By default,
                the last swept number.
            label: The name of these results in the legend. Where several folders share the axes,
                it is by default the study's title or the folder's name.
            width: The new figure's width in inches, for print: its type is then 8 points, and 7
                in the legend. Later plots on the same axes keep that.
            **style: Keywords of `Axes.plot` for every curve, such as `color`.

        Returns:
            The axes.
        """
        from experiments.reporting.plotting import plot

        return plot(self._summary, measure, ax, x, label, width, style)

    def required(self, target: float, measure: str = "fer") -> list[Row]:
        """Read off the SNR, power or margin at which each curve reaches a target error rate.

        The curves run along the last swept number. The logarithm of the error rate is
        interpolated between the two points that enclose the target, and never extrapolated.

        Args:
            target: The error rate, such as 1e-3.
            measure: Which error rate: `"fer"`, `"ber"`, `"ser"` or `"outage_probability"`.

        Returns:
            One dictionary a curve, with its other swept values, the swept number at the target
            (say `snr_db`), and its 95% limits (`snr_db_low` and `snr_db_high`). What the measured
            points do not settle is NaN: extend the sweep, or count more frames.
        """
        return self._summary.required(target, measure)

    def samples(self, name: str, point: int) -> Reals:
        """Every drop's rates at one point, in bits per channel use.

        Args:
            name: `"sum_rate"` for shape (drops, 1), or `"ue_rate"` for shape (drops, UEs), in
                a study of kind `rates`. One of kind `delivered` has `"delivered_ue_rate"`.
            point: The point's index in `rows`.
        """
        total = self._summary.totals[check.integer("point", point, high=len(self.rows) - 1)]
        kept = {key: measure for key, measure in total.items() if isinstance(measure, Samples)}
        if not kept:
            raise ValueError(
                f"point {point} has no samples; the kinds rates and delivered keep them"
            )
        return kept[check.choice("name", name, kept)].values

    def to_latex(self, columns: Sequence[str] | None = None, *, intervals: bool = True) -> str:
        """The main table as a LaTeX `tabular`, which needs no package.

        Your own labels are escaped, so they print as you wrote them.

        Args:
            columns: The columns of `rows` to show. By default, those that printing the results
                shows, which usually need the width of a page.
            intervals: Whether an estimate is followed by its 95% interval, in brackets.
        """
        return latex.to_latex(self._summary, columns, intervals)

    def save_mat(self, path: str | os.PathLike[str]) -> None:
        """Write the tables, the curves and the samples of distributions to a MATLAB file.

        The structs `results`, `ues` and `aps` have one column vector for each column. `curves` is
        a cell array with a struct for each curve of the report. `samples` has a cell array for
        each distribution, with a matrix (drops, values) for each point. `manifest` is the study's
        description as JSON text.
        """
        summary = self._summary
        content: dict[str, Any] = {
            name: tables.as_struct(rows)
            for name, rows in (("results", self.rows), ("ues", self.ue_rows), ("aps", self.ap_rows))
            if rows
        }
        content["curves"] = tables.as_cells(
            [tables.as_struct(curve.rows) | curve.description for curve in curves(summary)]
        )
        samples = {
            name[:63]: tables.as_cells([getattr(t.get(name), "values", []) for t in summary.totals])
            for name, measure in summary.measures.items()
            if isinstance(measure, Samples)
        }
        content |= {"samples": samples} if samples else {}
        content["manifest"] = json.dumps(summary.manifest.model_dump())
        replace(Path(path), tables.to_mat(content))

    def _blocks(self) -> list[Block]:
        return overview(self._summary)


def summary_of(results: Results) -> Summary:
    """All that is behind the rows. It is no attribute, since it may change in any release."""
    return results._summary
