"""Judging the rows of two runs that have parted, or that never were together: their means, and any that stray."""

import argparse
import math
from dataclasses import dataclass, replace

import numpy as np

from common.arrays import Reals

from .averages import FEWEST_ROWS, Means, Rows, compare_means, scatter, settled_from, stray_limits
from .findings import Findings, say
from .tables import Table, has_blocks
from .trajectories import ROUNDING, Trajectories
from .vocabulary import DERIVED, quantity_of


@dataclass
class Side:
    """One run's table, and what else is known of the run."""

    table: Table
    equilibrated: int | None = None
    spread: float | None = None


class SettledRows:
    """Runs from one start are compared over the rows that both have. With --averages, each has all its own."""

    def __init__(
        self, first: Side, second: Side, names: list[str], runs: Trajectories, flags: argparse.Namespace
    ) -> None:
        self.names, self.runs, self.sides = names, runs, (first, second)
        self.parting = None if flags.averages else runs.parting
        self.steps: list[Reals] = [side.table.values[:, 0] if flags.averages else runs.steps for side in self.sides]
        self.rows = [self._rows_of(side, steps, flags) for side, steps in zip(self.sides, self.steps, strict=True)]
        self.starts = self._starts(flags)
        self.may_be_offset = self.parting is None or self.parting <= self.starts[0]

    def judge(self, findings: Findings) -> list[Means]:
        later = 0 if self.parting is None else len(self.runs.steps) - self.parting
        first, second = self._between(self.starts, [None, None])
        has_rows = min(len(first.values), len(second.values)) >= FEWEST_ROWS
        means = compare_means(self.names, first, second, self.may_be_offset, later) if has_rows else {}
        if self.parting is not None and (not means or later < FEWEST_ROWS) and not self._is_slight():
            findings.doubts.append("too few rows follow the parting to judge it by. Print more often, or run longer")
        if not means:
            findings.passed_over += ["the rows, which are too few for averages"] * (self.parting is None)
            return []

        begun = (steps[max(start, self.parting or 0)] for steps, start in zip(self.steps, self.starts, strict=True))
        since = " and ".join(dict.fromkeys(f"{step:.10g}" for step in begun))
        _report(f"Averages of the rows from step {since} on", means, findings)
        if self.parting is None and any(self.starts):
            self._judge_equilibration(means, findings)
        for column, found in means.items():
            self._judge_strays(column, found, findings)
        findings.seen.append("a single row that strays some 5 to 10 r.m.s. fluctuations beyond the other run's range")
        return list(means.values())

    def _rows_of(self, side: Side, steps: Reals, flags: argparse.Namespace) -> Rows:
        table, columns = side.table, [side.table.names.index(name) for name in self.names]
        values = table.values[np.isin(table.values[:, 0], steps)][:, columns]
        printed = 1.001 * np.nan_to_num(table.units[:, columns]).max(axis=0)
        sizes = np.nan_to_num(abs(values)).mean(axis=0)
        return Rows(values, printed + (flags.rtol or ROUNDING) * sizes + flags.atol, side.spread)

    def _starts(self, flags: argparse.Namespace) -> list[int]:
        """Where averages begin: the user's step, or the latest that a run's echo, its stages or its rows point to."""
        if flags.start is not None:
            return [int(np.searchsorted(steps, flags.start)) for steps in self.steps]
        seen, starts = [settled_from(rows.values, rows.tolerance) for rows in self.rows], []
        for side, steps, settled in zip(self.sides, self.steps, seen, strict=True):
            stated, stage = np.searchsorted(
                steps, [side.equilibrated or 0, side.table.values[side.table.last_stage, 0]]
            )
            # Blocks follow equilibration as a rule, so one run's odd first block is not taken for it.
            hints = [stage, min(seen)] if has_blocks(side.table) else [stage, settled, stated]
            starts.append(max((int(hint) for hint in hints if hint <= len(steps) - FEWEST_ROWS), default=0))
        return starts if self.parting is None else [max(starts)] * 2

    def _between(self, starts: list[int], ends: list[int] | list[None]) -> list[Rows]:
        parts = zip(self.rows, starts, ends, strict=True)
        return [replace(rows, values=rows.values[start:end]) for rows, start, end in parts]

    def _is_slight(self) -> bool:
        """Whether the runs end before their difference has grown to the size of their fluctuations."""
        return bool(np.all((self.runs.gaps < scatter(self.runs.first) / 2) | (self.runs.relative < 1e-4)))

    def _judge_equilibration(self, means: dict[int, Means], findings: Findings) -> None:
        """Where chance in the energy blunts the averages, the steps at which the temperature was held are sharper."""
        first, second = self._between([start // 2 for start in self.starts], self.starts)
        heat = [m for m in means.values() if quantity_of(m.name) == "temperature" and m.slack]
        if not heat or min(len(first.values), len(second.values)) < 2 * FEWEST_ROWS:
            findings.passed_over.append("the rows before that, which are equilibration")
            return
        held = compare_means(self.names, first, second, may_be_offset=False, is_held=True)
        if not any(m.slack > m.allowed / 2 for m in heat):  # then the others, which may not have settled, add little
            held = {column: m for column, m in held.items() if quantity_of(m.name) == "temperature"}
        _report("And of the second half of the rows before that", held, findings)
        findings.passed_over.append("the rest of the rows of equilibration")

    def _judge_strays(self, column: int, means: Means, findings: Findings) -> None:
        for side, which in enumerate(("first", "second")):
            own, other = self.rows[side].values[:, column], self.rows[1 - side].values[:, column]
            start, steps = self.starts[side], self.steps[side]
            low, high = np.full(len(own), -math.inf), np.full(len(own), math.inf)
            low[start:], high[start:] = stray_limits(own[start:], other[self.starts[1 - side] :], means)
            if self.parting is not None and self.parting <= start:
                # From one start the runs relax alike, though their fluctuations are larger meanwhile.
                reach = high[-1] - low[-1] + abs(other[:start] - np.median(other[start:]))
                low[:start], high[:start] = other[:start] - reach, other[:start] + reach
            if side:
                is_held = np.isfinite(high - low) & (np.arange(len(own)) >= (self.parting or 0) - 1)
                findings.note_limits(self.sides[1].table, means.name, steps[is_held], (high - low)[is_held])
            for row in np.flatnonzero((own < low) | (own > high))[:1]:
                stray = f"{means.name} is {own[row]:.6g} at step {steps[row]:.10g} of the {which}"
                findings.differences.append(f"{stray}, far outside the other's range")


def _report(title: str, means: dict[int, Means], findings: Findings) -> None:
    say(f"\n{title}:\n  {'':<28}{'first':>16}{'second':>16}{'difference':>12}{'its error':>12}{'allowed':>12}")
    for m in means.values():
        is_derived = bool(DERIVED.match(m.name))
        if not m.agree or not (is_derived or m.first == m.second == 0):
            figures = f"{m.first:16.8g}{m.second:16.8g}{m.second - m.first:12.3g}{m.error:12.3g}{m.allowed:12.3g}"
            say(f"  {m.name:<28}{figures}{'' if m.agree else '  DIFFERS'}")
        if m.rms > 1e-12 * abs(m.first) and not is_derived:
            findings.sharpen(quantity_of(m.name), m.allowed, min(abs(m.first), abs(m.second)))
    if names := [m.name for m in means.values() if not m.agree]:
        findings.differences.append(f"the averages of {', '.join(names[:8])} are further apart than their errors allow")
