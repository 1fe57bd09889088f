"""The manual's files: TWODPROC, the tab-separated records, and the 8-bit rasters."""

import functools
import math
from collections.abc import Iterable, Sequence

from common.cells.plane import area_of
from common.job.job import Job

from .displays import TITLES, Displays
from .flow import Flow
from .keywords import Keywords
from .records import RANGES, TimeRecord
from .thermostat import FlowThermostat


def write_files(job: Job, control: Keywords, flow: Flow, thermostat: FlowThermostat, displays: Displays) -> None:
    job.write("TWODPROC", _twodproc(job, control, flow, thermostat, displays.record))
    job.write("time_record.tsv", _tabbed(TimeRecord.LABELS, displays.record.rows.tolist()))
    if control.lrdf:
        histogram = displays.distributions.energy_histogram()
        job.write("kinetic_energy.tsv", _tabbed(list(histogram), zip(*histogram.values(), strict=True)))
        for name in RANGES:
            job.write(f"{name}_{control.imagsize}.raw", displays.distributions.raster(name).tobytes())
    for name in TITLES if control.lrdf else ("atoms", "time_record", "einstein"):
        job.draw(name, functools.partial(displays.figure, name))


def _tabbed(labels: Sequence[str], rows: Iterable[Sequence[float]]) -> str:
    return "".join("\t".join(line) + "\n" for line in (labels, *([f"{x:.8g}" for x in row] for row in rows)))


def _twodproc(job: Job, control: Keywords, flow: Flow, thermostat: FlowThermostat, record: TimeRecord) -> str:
    means = {name: average["mean"] for name, average in job.results.averages.items()}
    area, steps, rows = area_of(flow.discs), job.step or 0, record.rows
    xx = yy = xy = None
    if len(rows) > 1:
        xx, yy, xy = (rows[-1, 4:] / (4 * (rows[-1, 0] - rows[0, 0]))).tolist()
    parameters = {
        "Set Temperature": thermostat.temperature,
        "Density": flow.density,
        "Current timestep": control.tstep,
        "Potential Cutoff distance": control.rcut,
        "Number of Particles": len(flow.discs),
        "Simulation Cell Length": math.sqrt(area),
        "Simulation Cell Area": area,
        "NTYPE": 3,  # what the next run needs to carry on, as in the manual's sample
        "NON": control.non,
        "NGAUS": thermostat.kind,
        "No of wavevectors defining streaming velocity": thermostat.harmonics,
        "KB": steps,
        "No of steps": max(steps - control.nseql, 0),
        "TIME": steps * control.tstep,
    }
    averages = {
        "Temp using Nk-vectors for streaming velocity": means.get("temperature"),
        "Temp using 0k-vectors for streaming velocity": means.get("t_sllod"),
        "Thermostat Mutiplier, Alpha": means.get("alpha"),  # the manual's spelling
        "Shear Rate": flow.rate,
        "Pxx - Pyy": means.get("pxx_pyy"),
        "Pressure, 0.5*(Pxx +Pyy)": means.get("pressure"),
        "Internal Energy per Particle": means.get("total"),
        "Potential Energy per Particle": means.get("potential"),
        "xy-element of pressure tensor": means.get("pxy"),
    }
    diffusion = {
        "D(t) = <(delr(t))**2>/4t": None if xx is None or yy is None else xx + yy,
        "Dxx(t) = <(delx(t))**2>/4t": xx,
        "Dyy(t) = <(dely(t))**2>/4t": yy,
        "Dxy(t) = <(delx(t))*dely(t)>/4t": xy,
    }
    lines = []
    sections = ("SIMULATION PARAMETERS", parameters, 7), ("Simulation Averages", averages, 5)
    for heading, entries, decimals in (*sections, ("Diffusion Coefficients", diffusion, 5)):
        lines += [f" {heading}", ""]
        for label, value in entries.items():
            text = "none" if value is None else str(value) if isinstance(value, int) else f"{value:z.{decimals}f}"
            lines.append(f" {label:<46}= {text:>15}")
        lines.append("")
    return "\n".join(lines)
