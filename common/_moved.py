"""The names that modules had in earlier releases. A program that imports one gets what stands in its place today."""

import importlib
import importlib.abc
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module, and the module or modules that now hold what it did
MOVED: dict[str, tuple[str, ...]] = {
    "common.book.census": ("common.job.census", "common.keywords.voronoi"),
    "common.book.voronoi": ("common.analysis.voronoi",),
    "common.input.cards": ("common.keywords.cards",),
    "common.input.cif": ("common.formats.cif",),
    "common.input.collective": ("common.keywords.trajectories",),
    "common.input.configuration": (
        "common.formats.configuration",
        "common.formats.dlpoly.config",
        "common.formats.xyz.heading",
        "common.formats.names",
        "common.keywords.xyz",
    ),
    "common.input.controls": ("common.keywords.controls",),
    "common.input.cracow": ("common.keywords.cracow",),
    "common.input.eds": ("common.formats.eds",),
    "common.input.ewald": ("common.keywords.ewald",),
    "common.input.fluids": ("common.keywords.fluids",),
    "common.input.ions": ("common.keywords.ions", "common.keywords.pressure"),
    "common.input.lattice": ("common.keywords.lattice",),
    "common.input.layouts": ("common.keywords.layouts",),
    "common.input.molecules": ("common.keywords.molecules",),
    "common.input.montecarlo": ("common.keywords.montecarlo",),
    "common.input.names": ("common.formats.names",),
    "common.input.potentials": ("common.keywords.potentials",),
    "common.input.stream": ("common.formats.stream",),
    "common.input.trajectory": ("common.formats.trajectory", "common.formats.xyz.heading", "common.keywords.xyz"),
    "common.input.unformatted": ("common.formats.unformatted",),
    "common.input.xyz": ("common.formats.xyz.heading", "common.keywords.xyz"),
    "common.job.command": ("common.command.command",),
    "common.job.dialogue": ("common.command.dialogue",),
    "common.job.layouts": ("common.job.start_layout",),
    "common.job.member": ("common.command.member",),
    "common.job.processes": ("common.command.processes",),
    "common.job.replicas": ("common.command.replicas",),
    "common.job.structure": ("common.job.start_crystal",),
    "common.job.summary": ("common.command.summary",),
    "common.output.cif": ("common.formats.cif",),
    "common.output.dlpoly": ("common.formats.dlpoly.config", "common.formats.dlpoly.history"),
    "common.output.eds": ("common.formats.eds",),
    "common.output.fortran": ("common.output.collective_lines",),
    "programs.md3dlj.layout": ("common.input.labelled",),
}


class _Forwarder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """A module that moved whole is the very same under both names. One that was split is gathered from its parts."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        homes = [importlib.import_module(name) for name in MOVED[module.__name__]]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
            return
        for home in reversed(homes):  # so that the first wins, where two have one name
            vars(module).update({name: thing for name, thing in vars(home).items() if not name.startswith("__")})


def forward_old_names() -> None:
    """Have `import` look in the table before it looks for a file, which an upgrade by copying may have left behind."""
    sys.meta_path.insert(0, _Forwarder())
