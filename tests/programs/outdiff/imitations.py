"""Printouts shaped like those of other codes, filled with the figures of one of our runs.

Each takes a `Figures` and a `Machine`. No printout echoes the temperature or the potential, so a change in either must
be found from the figures.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

KATM, KCAL, EV = 101.325, 4.184, 96.48533212
_ARGON = {"energy": 0.99607, "temperature": 119.8, "pressure": 41.898, "length": 3.405, "time": 2.156}


class Machine(NamedTuple):
    """All that is incidental to a run."""

    pace: float
    host: str
    date: str
    clock: str
    version: str
    nodes: int


HERE = Machine(1.0, "cray1", "Mar 19 1996", "15:16:28", "2.18", 1)
THERE = Machine(37.3, "node-07.cluster", "Nov 2 2011", "09:02:51", "2.20", 16)


@dataclass
class Figures:
    """Energies in kJ/mol for the whole cell, temperatures in K, pressures in MPa, lengths in Å and times in ps."""

    count: int
    steps: list
    equilibration: int
    dt: float
    side: float
    now: dict
    rolling: dict
    mean: dict
    rms: dict
    rdf: np.ndarray
    atoms: np.ndarray

    @classmethod
    def of(cls, results):
        is_salt, count = "coulomb" in results.series, results.input["nsp"]
        unit = _ARGON if results.units["potential"] == "eps" else dict.fromkeys(_ARGON, 1.0)

        def converted(columns):
            cell = unit["energy"] * count / (1 + is_salt)
            found = {name: np.array(column) * unit.get(name, cell) for name, column in columns.items()}
            return {"coulomb": 0 * found["total"]} | found

        parts = [{name: average[part] for name, average in results.averages.items()} for part in ("mean", "rms")]
        rdf = np.array(list(results.tables["rdf"].values())[:3]).T * [unit["length"], 1, 1]
        atoms = np.random.default_rng(int(abs(results.series["total"][-1]) * 1e9)).normal(size=(8, 6))
        timing = results.series["step"], results.input["nseql"], results.input["tstep"] * unit["time"]
        side = results.values["cell"][0][0] * unit["length"]
        return cls(count, *timing, side, *map(converted, (results.series, results.rolling, *parts)), rdf, atoms)

    def rows(self):
        for n, step in enumerate(self.steps):
            yield step, *({name: column[n] for name, column in table.items()} for table in (self.now, self.rolling))


def _dl_poly(run, machine, time, cpu, energy_unit, preamble):
    def three_lines(starts, x, volume=run.side**3):
        e = {name: value / energy_unit for name, value in x.items()}
        enthalpy = e["total"] + x["pressure"] * run.side**3 * 6.02214e-4 / energy_unit
        lines = (
            [e["total"], x["temperature"], e["potential"], e["potential"] - e["coulomb"], e["coulomb"], 0],
            [enthalpy, 0, e["virial"], e["virial"], 0, 0],
            [volume, 0, 0, 0, 0, x["pressure"] / KATM],
        )
        return [f"{start:>10}" + "".join(f"{v:12.4E}" for v in line) for start, line in zip(starts, lines, strict=True)]

    rule = " " + "-" * 81
    names = (
        "step eng_tot temp_tot eng_cfg eng_vdw eng_cou eng_bnd",
        "time(ps) eng_pv temp_rot vir_cfg vir_vdw vir_cou vir_bnd",
        "cpu(s) volume temp_shl eng_shl vir_shl vir_pmf press",
    )
    heading = [rule, "", *("".join(f"{name:>12}" for name in line.split())[2:] for line in names), "", rule]
    sample = [
        "",
        " sample of {} configuration",
        "",
        "".join(f"{name:>12}" for name in ["i", "x(i)", "y(i)", "z(i)"])[4:],
    ]
    lines = [
        *preamble,
        f" selected number of timesteps   {run.steps[-1]:10}",
        f" equilibration period           {run.equilibration:10}",
        f" simulation timestep            {run.dt:12.4E}",
        f" number of atoms                {run.count:10}",
        f" time elapsed since job start = {0.02 * machine.pace:12.3f} seconds",
    ]
    for n, (step, now, rolling) in enumerate(run.rows()):
        lines += heading * (n % 8 == 0) + three_lines(
            [step, time(step * run.dt), cpu((step + 9) * machine.pace / 70)], now
        )
        lines += ["", *three_lines(["rolling", "averages", ""], rolling), rule]
        lines += ["", f" switching off temperature scaling at step {step:6}", rule] * (step == run.equilibration)
    averaged = run.steps[-1] - run.equilibration
    lines += ["", f" run terminated after {step:8} steps. final averages calculated over {averaged:8} steps.", ""]
    lines += heading + three_lines([step, time(step * run.dt), cpu(step * machine.pace / 69)], run.mean)
    lines += ["", *three_lines(["r.m.s.", "fluctn.", ""], run.rms, 0), rule]
    lines += [line.format("final") for line in sample] + [""]
    lines += [f"{1 + 13 * n:8}" + "".join(f"{x:12.4E}" for x in atom[:3]) for n, atom in enumerate(run.atoms)]
    lines += ["", " RADIAL DISTRIBUTION FUNCTIONS", "", " g(r)  :A       A", "", "        r      g(r)        n(r)", ""]
    lines += [f"{r:10.4f}{g:14.6E}{n:14.6E}" for r, g, n in run.rdf if n]
    return "\n".join([*lines, "", f" time elapsed since job start = {43.1 * machine.pace:12.3f} seconds", ""])


def dl_poly_2(run, machine):
    def time(ps):
        return f"{1000 * ps:.3f}f" if ps < 1 else f"{ps:.3f}p"

    def cpu(seconds):
        return f"{seconds:.2f}s" if seconds < 60 else f"{seconds / 60:.2f}m"

    banner = [f" DL_POLY Version {machine.version}", f" Running on {machine.nodes:4} nodes", " energy units=kJ/mol"]
    return _dl_poly(run, machine, time, cpu, 1.0, banner)


def dl_poly_4(run, machine):
    banner = [
        f" ** DL_POLY **   version: {machine.version} / {machine.date}",
        f" ** execution on {machine.nodes:6} process(es) **",
        f" node/domain decomposition (x,y,z): {machine.nodes:6}     1     1",
        " energy units = kcal/mol",
    ]
    return _dl_poly(run, machine, "{:.3f}".format, "{:.3f}".format, KCAL, banner)


def lammps(run, machine):
    lines = [
        f"LAMMPS ({machine.date})",
        "units real",
        f"  {machine.nodes} by 1 by 1 MPI processor grid",
        f"Created {run.count} atoms",
        f"  create_atoms CPU = {0.001 * machine.pace:.3f} seconds",
        f"timestep {1000 * run.dt:g}",
    ]
    for first, last in ((0, run.equilibration), (run.equilibration, run.steps[-1])):
        memory, seconds = 3.1 + machine.nodes / 7, (last - first) * machine.pace / 4300
        lines += [f"run {last - first}", f"Per MPI rank memory allocation = {memory:.4g} | {memory:.4g} Mbytes"]
        lines += ["Step Temp E_pair E_mol TotEng Press"]
        for step, x, _ in run.rows():
            values = x["temperature"], x["potential"] / KCAL, 0, x["total"] / KCAL, 1000 * x["pressure"] / KATM
            lines += [f"{step:8}" + "".join(f" {value:12.8g}" for value in values)] * (first <= step <= last)
        lines += [
            f"Loop time of {seconds:g} on {machine.nodes} procs for {last - first} steps with {run.count} atoms",
            "",
            f"Performance: {930 / machine.pace:.3f} ns/day, {0.03 * machine.pace:.3f} hours/ns",
            "",
            "MPI task timing breakdown:",
            "Section |  min time  |  avg time  | %total",
            "-" * 42,
            *(f"{task:8}| {seconds * s:<11.5g}| {seconds * s:<11.5g}| {100 * s:5.2f}" for task, s in _tasks(machine)),
            "",
        ]
    return "\n".join([*lines, f"Total wall time: 0:{machine.nodes:02}:02", ""])


def _tasks(machine):
    return ("Pair", 0.8 - machine.nodes / 50), ("Comm", 0.2 + machine.nodes / 50)


def moldy(run, machine):
    def block(x, side):
        p, row = x["pressure"], "{:12.5g}{:12.5g}{:12.5g}{:12.5g}{:7.1f}{:7.1f}{:7.1f}"
        first = row.format(
            x["kinetic"], 0, x["potential"] - x["coulomb"], x["total"], *np.r_[1, 0, 1] * x["temperature"]
        )
        return [
            f"{start:69}" + "".join(f"{side * k:7.2f}" for k in unit) + "".join(f"{p * k + 0:11.3g}" for k in unit)
            for start, unit in zip((first, f"{x['coulomb']:36.5g}", ""), np.eye(3), strict=True)
        ]

    heading = "    Trans KE      Rot KE  Pot Energy  Tot Energy  TTemp  RTemp   Temp h(1,*) h(2,*) h(3,*)"
    lines = [f" Number of molecules = {run.count}", f" Size of step = {run.dt:g} ps"]
    for n, (step, now, rolling) in enumerate(run.rows()):
        page = [f"\f\t{machine.date} {machine.clock}\tA liquid\tPage {n // 4 + 1}", heading + "     Stress" * 3]
        lines += page * (n % 4 == 0) + [f"======== Timestep {step:<7} Current values ".ljust(123, "=")]
        lines += [*block(now, run.side), "-------- Rolling averages over last 100 timesteps ".ljust(123, "-")]
        lines += block(rolling, run.side)
    return "\n".join([*lines, f" *I* Run used {1.3 * machine.pace:.2f}s of CPU time", ""])


def gulp(run, machine):
    lines = [f"* Version = {machine.version}", f"  Job Started  at {machine.clock} {machine.date}"]
    lines += [f"  Number of CPUs = {machine.nodes:5}", f"  Host name      = {machine.host}"]
    lines += [f"  Total number atoms/shells = {run.count:7}", "", "  Molecular dynamics production :"]
    labels = {
        "kinetic": "Kinetic energy    (eV)",
        "potential": "Potential energy  (eV)",
        "total": "Total energy      (eV)",
    }
    labels |= {"temperature": "Temperature       (K) ", "pressure": "Pressure         (GPa)"}
    for step, now, rolling in run.rows():
        lines += [
            "",
            f"  ** Time : {step * run.dt:12.5f} ps :",
            "     Properties:                Instantaneous     Averaged",
        ]
        for name, label in labels.items():
            unit = {"temperature": 1, "pressure": 1000}.get(name, EV)
            lines += [f"       {label} = {now[name] / unit:14.6f} {rolling[name] / unit:14.6f}"]
    lines += ["", "  Timing analysis for the run :", "-" * 60, "  Task / Subroutine" + " " * 25 + "Time (Seconds)"]
    lines += ["-" * 60, *(f"  {task:40}{share * machine.pace:12.4f}" for task, share in _tasks(machine)), "-" * 60]
    return "\n".join([*lines, f"  Total CPU time {machine.pace:37.4f}", f"  Job Finished at {machine.clock}", ""])


def name_and_value(run, machine):
    def block(step, x):
        return [
            f" NSTEP = {step:8}   TIME(PS) = {step * run.dt:11.3f}  TEMP(K) = {x['temperature']:8.2f}"
            f"  PRESS = {10 * x['pressure']:8.1f}",
            " Etot   = {:14.4f}  EKtot   = {:14.4f}  EPtot      = {:14.4f}".format(
                *(x[name] / KCAL for name in ("total", "kinetic", "potential"))
            ),
            " " + "-" * 78,
            "",
        ]

    lines = [f"| Run on {machine.date} at {machine.clock}", f"|  Hostname: {machine.host}", f" NATOM = {run.count:7}"]
    lines += [line for step, now, _ in run.rows() for line in block(step, now)]
    lines += [f"      A V E R A G E S   O V E R {run.steps[-1] - run.equilibration:7} S T E P S", ""]
    lines += [
        *block(run.steps[-1], run.mean),
        "      R M S  F L U C T U A T I O N S",
        "",
        *block(run.steps[-1], run.rms),
    ]
    return "\n".join([*lines, f"|  Elapsed(s) = {9.7 * machine.pace:10.2f}", ""])


def block_averages(run, machine):
    start = run.steps.index(run.equilibration) + 1
    names = ("total", "temperature", "pressure")
    blocks = np.array([run.rolling[name][start:] / (run.count if name == "total" else 1) for name in names]).T
    blocks = blocks[: len(blocks) // 2 * 2].reshape(-1, 2, 3).mean(axis=1)

    def row(label, values):
        return f"{label:>15}" + "".join(f"{value:16.6f}" for value in values)

    lines = [f"Date: {machine.date}", f"Time: {machine.clock}", f"Number of particles {run.count:20}", ""]
    lines += ["=" * 63, "          Block        E/N full       T kinetic          P full", "=" * 63]
    lines += [*(row(n, values) for n, values in enumerate(blocks, 1)), "-" * 63]
    lines += [row("Run averages", blocks.mean(axis=0)), row("Run errors", blocks.std(axis=0) / len(blocks) ** 0.5)]
    return "\n".join([*lines, "=" * 63, f"CPU time: {4.21 * machine.pace:15.6f}", ""])


LAYOUTS = {
    "DL_POLY 2": dl_poly_2,
    "DL_POLY 4": dl_poly_4,
    "LAMMPS": lammps,
    "Moldy": moldy,
    "GULP": gulp,
    "name = value": name_and_value,
    "block averages": block_averages,
}
