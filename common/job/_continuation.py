"""Going on from RESTART: what must be as it was, and what may be new.

A program may measure more than the run that it continues did, because it is of a later release, its user has added
to it, or the deck has turned a measurement on. What RESTART lacks of that kind starts afresh, with a warning.
"""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar

from common.analysis.series import Series
from common.averages import Averager
from common.errors import InputError, warn
from common.input.keys import constant
from common.input.listing import assignments
from common.keywords.controls import RunControl
from common.neighbours.verlet_list import NeighbourList
from common.output.restart import Restart
from common.results import Results


def check_continuation(restart: Restart, control: RunControl, results: Results, new: Collection[Any] = ()) -> None:
    """Refuse a deck that is not the one that RESTART was saved from, but for the keywords that may change.

    Among those are the `keywords` of the measurements that are `new`.
    """
    free = {*control.free_on_restart, *control.unused()}
    for measurement in new:
        free.update(getattr(measurement, "keywords", ()))
    faults = []
    for name, before in restart.header["input"].items():
        if name not in free and results.input.get(name, before) != before:
            was = "; ".join("=".join(sides) for sides in assignments(control.keys[name], before)) or "none"
            fix = f"To change it, {_renewal(restart, control)}."
            faults.append((name, f"{name.upper()} cannot change with {control.continued_by}: the run had {was}. {fix}"))
    if control.nrun < (step := restart.header["step"]):
        faults.append(("nrun", f"NRUN={control.nrun} is the total, and RESTART is already at step {step}."))
    if faults:
        raise control.faults(faults)


def restore_state(
    restart: Restart, control: RunControl, results: Results, kept: Mapping[str, Any], measurements: Collection[Any]
) -> None:
    """Check the deck against RESTART, and give all that is `kept` the state that it had."""
    lacking = [name for name, state in kept.items() if state.saved and not restart.holds(name)]
    new = [measurement for measurement in measurements if measurement.name in lacking]
    check_continuation(restart, control, results, new)

    for name, state in kept.items():
        if name not in lacking:
            restart.restore(name, state)
        elif not any(state is it for it in new) and not isinstance(state, NeighbourList | AddedQuantities):
            cause = f"{restart.source} is damaged, or is from a program that did not keep '{name}'"
            raise InputError(f"{cause}. Only a measurement can start afresh. To go on, {_renewal(restart, control)}.")

    first = max(restart.header["step"], control.nseql)
    for measurement in new:
        warn(f"{restart.source} has no measurement '{measurement.name}', so it starts afresh at step {first}.")


class AddedQuantities:
    """Quantities that a program records, and the run that it continues did not.

    The step table keeps the columns that it has. These are only averaged, over the steps that are still to come.
    """

    saved: ClassVar = ("_names", "_averager")

    def __init__(self, series: Series, first_averaged: int) -> None:
        self._series, self._first_averaged = series, first_averaged
        self._names: list[str] = []
        self._averager = Averager()
        self._is_checked = False

    def take_from(self, quantities: Mapping[str, float], step: int) -> Mapping[str, float]:
        """Average those that are added, and return the rest in the order of the step table."""
        if not self._series.names:  # the run was saved before its first row
            return quantities
        if not self._is_checked:
            self._check(quantities, step)
        if self._names and step >= self._first_averaged:
            self._averager.add([quantities[name] for name in self._names])
        return {name: quantities[name] for name in self._series.names}

    def report(self, results: Results) -> None:
        for name, average in zip(self._names, self._averager.averages(), strict=False):
            results.averages[name] = average._asdict()
            results.units.setdefault(name, "")

    def _check(self, quantities: Mapping[str, float], step: int) -> None:
        self._is_checked = True
        if lost := [name for name in self._series.names if name not in quantities]:
            fix = "Record them again, or start a new run from its REVCON."
            raise InputError(f"RESTART has averages that this program does not record: {', '.join(lost)}. {fix}")
        added = [name for name in quantities if name not in self._series.names]
        if set(added) == set(self._names):
            return
        self._names, self._averager = added, Averager()
        if added:
            start = f"start afresh at step {max(step, self._first_averaged)}"
            warn(f"RESTART's step table has no column for {', '.join(added)}. Their averages {start}, with no column.")


def _renewal(restart: Restart, control: RunControl) -> str:
    """How to go on from a run with other keywords."""
    revcon = restart.folder / "REVCON"
    renewal = f"start a new run with {control.renewed_by}".replace("'REVCON'", constant(str(revcon)))
    if "REVCON" in control.renewed_by and not revcon.exists():  # the run was interrupted
        return f"first end this run as it is, with NRUN={restart.header['step']}. Then {renewal}"
    return renewal
