"""The report and RESULTS.json that stand for several runs."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

from common.analysis.pooling import are_alike, headline, pool, tabulate
from common.errors import warn
from common.input.scan import Point, Scan
from common.input.table import Control
from common.job.calculation import Calculation
from common.output.plots import scan_figure
from common.results import Results

_LONGEST_PRINTED = 250  # rows of a pooled table. A longer one is only in RESULTS.json


class Summary(Calculation):
    """Its echo has the keywords that the runs share."""

    def __init__(self, folder: Path, report: TextIO, control: Control, shared: dict[str, Any], plot: bool) -> None:
        super().__init__(folder, report, plot=plot)
        self.open(control).input = shared

    def begin(self, standard_report: bool = True) -> None:
        self._take_folder(with_system=False)  # the runs may start from the folder's REVCON
        self._print_head()

    def take_replicas(self, replicas: Sequence[Results | None]) -> None:
        """None stands for one that failed."""
        results, finished = self.results, {n: it for n, it in enumerate(replicas, 1) if it}
        runs = list(finished.values())
        results.add_value("replicas_pooled", len(runs), "", "that finished, and are in the figures here")
        pool(runs, results)
        if are_alike(runs):
            warn(
                "the replicas are all the same, because the run draws no random numbers. So the errors are those of "
                "one run. Start from a lattice or from a CONFIG with no velocities, or use TAUT."
            )
        elif len(runs) > 1:
            self._report.error_heading = "error"
            self._report.note("Each figure is the mean over the replicas, and its error comes from their scatter.")
        table: dict[str, Any] = {"replica": (list(finished), ""), "seed": ([it.input["seed"] for it in runs], "")}
        table |= {name: ([it.averages[name]["mean"] for it in runs], results.units[name]) for name in results.averages}
        results.add_table("replicas", "Each replica's means", table)

    def take_scan(self, scan: Scan, points: Sequence[tuple[Point, Results]]) -> None:
        results, is_numeric = self.results, scan.key.kind in (int, float)
        results.add_value("scan_values", [point.value for point, _ in points], scan.key.unit, "in the table's rows")
        across, unit = (scan.column, scan.key.unit) if is_numeric else ("row", "")
        places: list[Any] = [point.value if is_numeric else n for n, (point, _) in enumerate(points, 1)]
        columns = tabulate([its for _, its in points], across, places, unit)
        results.add_table("scan", f"The results against {scan.label}", columns, headline(scan.key.name, [*columns]))
        if len(columns) > 1:
            self.draw("scan", functools.partial(scan_figure, results))

    def end(self, failed: Sequence[str]) -> Results:
        if failed:
            self.results.add_value("failed", failed, "", "runs that are left out, which may bias the rest")
        rows = {name: len(next(iter(table.values()))) for name, table in self.results.tables.items()}
        return self.finish([name for name in rows.keys() - {"replicas", "scan"} if rows[name] > _LONGEST_PRINTED])
