"""The two zones that act on the fluid: the pump and the thermal zone."""

import math
from typing import ClassVar

import numpy as np

from common.arrays import Reals
from common.compiled.kernel import kernel
from common.compiled.lanes import flat
from common.units import ANGSTROM

from .fluid import FlowingFluid, along
from .keywords import SPEED


class Pump:
    """An acceleration along x, of the fluid in the left-hand `part` of the box. `work` is all that it has done."""

    saved: ClassVar = ("work", "_power")

    def __init__(self, fluid: FlowingFluid, acceleration: float, part: float) -> None:
        self._fluid, self._part, self.work, self._power = fluid, part * bool(acceleration), 0.0, 0.0
        self._per_mass = acceleration * ANGSTROM / SPEED**2 / fluid.particles.units.mv2_per_energy
        self._pushes = np.zeros(len(fluid.particles))  # its force on each

    def push(self) -> None:
        if self._part:
            fluid, per_width = self._fluid, 1 / float(self._fluid.sides[0])
            positions, forces = fluid.particles.positions, fluid.particles.forces
            _push(positions, forces, fluid.masses, self._per_mass, per_width, self._part, self._pushes)

    def count_work(self, step: int) -> None:
        """Add the work since the last step, by the trapezium rule."""
        if self._part:
            before, self._power = self._power, _power(self._pushes, self._fluid.now)
            self.work += self._fluid.dt * (before + self._power) / 2 * (step > 0)


class ThermalZone:
    """Scaling in the right-hand `part` of the box. It leaves the flow alone. `heat` is all that it has added."""

    saved: ClassVar = ("heat",)

    def __init__(self, fluid: FlowingFluid, temperature: float, part: float) -> None:
        self._patches, self._temperature, self.heat = fluid.patches(part) if part > 1e-9 else None, temperature, 0.0
        self._units = fluid.particles.units

    def scale(self) -> None:
        # What is left of a flow with no heat in it is rounding, and must not be scaled up.
        if self._patches and (now := self._patches.temperature()) > 1e-12 * self._temperature:
            self._patches.scale(math.sqrt(self._temperature / now))
            self.heat += float(self._patches.totals[4]) * self._units.boltzmann * (self._temperature - now) / 2


@kernel
def _push(r: Reals, f: Reals, masses: Reals, a: float, per_width: float, part: float, pushes: Reals) -> None:
    """f_x += m a, for the particles in the zone."""
    xyz = flat(r)
    for i in range(len(masses)):
        pushes[i] = masses[i] * a * (along(xyz[3 * i], per_width) <= part)
        f[i, 0] += pushes[i]


@kernel
def _power(pushes: Reals, v: Reals) -> float:
    """Σ m a v_x(t)"""
    power, uvw = 0.0, flat(v)
    for i in range(len(pushes)):
        power += pushes[i] * uvw[3 * i]
    return power
