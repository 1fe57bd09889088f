"""The reciprocal term of the Ewald sum by smooth particle-mesh Ewald, whose time grows as N log N."""

import math

import numpy as np
from numpy.typing import NDArray

from common.arrays import Integers, Reals
from common.cells.atoms import cell_volume
from common.compiled.kernel import inline, kernel
from common.compiled.lanes import WIDTH, Lanes, aligned_zeros, load, splat, store, total
from common.compiled.vectors import Triple, dot, plus, row3, scaled
from common.errors import RunError
from common.ewald.parameters import MOST_POINTS, ORDER, EwaldParameters
from common.ewald.real import self_energy
from common.ewald.reciprocal import ReciprocalSum, add_wave_virial
from common.units import COULOMB

_SPILL = ORDER - 1  # points by which a spline may run over the mesh's far faces


def _spline_table() -> Reals:
    """Row p has the coefficients of tᵖ in M₈(j + 1 - t), for j = 0 to 7. M₈(x) = Σ (-1)ᵐ C(8, m) (x - m)₊⁷/7!"""
    terms = [
        [
            sum(
                (-1) ** (m + p) * math.comb(ORDER, m) * math.comb(_SPILL, p) * (j + 1 - m) ** (_SPILL - p)
                for m in range(j + 1)
            )
            for j in range(ORDER)
        ]
        for p in range(ORDER)
    ]
    return np.ravel(terms) / math.factorial(_SPILL)


class MeshSum:
    """Each charge is spread over 8³ points by B-splines, so that a fast Fourier transform gives every S(k).

    Multiplied by the weights of `ReciprocalSum` and transformed back, that is the potential on the mesh. The same
    splines give it at each charge, and their slopes give the force. The cell may change from call to call.
    """

    def __init__(self, cell: Reals, charges: Reals, ewald: EwaldParameters) -> None:
        self.self_energy = COULOMB * self_energy(charges, ewald.alpha)
        self._cell, self._charges, self._ewald = cell, np.ascontiguousarray(charges), ewald
        self._points, self._order = np.zeros((len(charges), 3)), np.zeros(len(charges), np.int64)
        self._splines, self._rows = _spline_table(), aligned_zeros(4, WIDTH)
        self._laid_out_for, self._shape = b"", (0, 0, 0)

    def add_forces(self, positions: Reals, forces: Reals) -> float:
        """Add this term's forces to `forces`, and return its energy."""
        if self._cell.tobytes() != self._laid_out_for:
            self._lay_out()
        (nx, ny, nz), mesh = self._shape, self._mesh
        _locate(positions, self._inverse, self._shape, self._points, self._starts, self._order)
        ions = self._points, self._order, self._charges, self._splines, self._rows, mesh.shape

        mesh.fill(0.0)
        _spread(*ions, mesh.ravel())
        mesh[:_SPILL] += mesh[nx:]
        mesh[:nx, :_SPILL] += mesh[:nx, ny:]
        mesh[:nx, :ny, :_SPILL] += mesh[:nx, :ny, nz:]

        self._factors = np.fft.rfftn(mesh[:nx, :ny, :nz])
        mesh[:nx, :ny, :nz] = np.fft.irfftn(self._factors * self._weights, self._shape, (0, 1, 2), norm="forward")

        mesh[:nx, :ny, nz:] = mesh[:nx, :ny, :_SPILL]
        mesh[:nx, ny:] = mesh[:nx, :_SPILL]
        mesh[nx:] = mesh[:_SPILL]
        return _interpolate(*ions, mesh.ravel(), self._inverse * self._shape, forces)

    def virial_tensor(self) -> Reals:
        """∂U/∂ε of the last sum."""
        tensor = np.zeros((3, 3))
        _mesh_virial(self._factors, self._weights, self._basis, self._shape, self._ewald.alpha, tensor)
        return tensor

    def _lay_out(self) -> None:
        if (shape := self._ewald.mesh_in(self._cell)) != self._shape:
            if math.prod(shape) > MOST_POINTS:
                raise RunError("the cell has grown or sheared so far that its mesh would not fit in memory.")
            self._shape, self._mesh = shape, np.zeros([n + _SPILL for n in shape])
            self._weights = np.zeros((shape[0], shape[1], shape[2] // 2 + 1))
            self._starts = np.zeros(shape[0] * shape[1] + 1, np.int64)
            # The splines smooth S(k) by sinc⁸ along each axis, and do so once more on the way back.
            self._sharpening = np.zeros((3, max(shape)))
            for row, n in zip(self._sharpening, shape, strict=True):
                row[:n] = np.sinc(np.fft.fftfreq(n)) ** (-2 * ORDER)
                row[n // 2] = 0.0  # k and -k would fall on one point
        self._inverse, self._laid_out_for = np.linalg.inv(self._cell), self._cell.tobytes()
        self._basis = np.ascontiguousarray(2 * np.pi * self._inverse.T)
        scale = 4 * np.pi * COULOMB / cell_volume(self._cell)
        _weigh(self._basis, self._shape, self._sharpening, self._ewald.alpha, scale, self._weights)


def reciprocal_sum(cell: Reals, charges: Reals, ewald: EwaldParameters) -> MeshSum | ReciprocalSum:
    """The kind of sum that the parameters call for."""
    return (MeshSum if ewald.spacing else ReciprocalSum)(cell, charges, ewald)


@inline
def _wave_vector(basis: Reals, shape: tuple[int, int, int], l: int, m: int, n: int) -> Triple:
    """The k of one point of the transform, whose upper halves are the negative indices."""
    l, m = l - shape[0] * (2 * l > shape[0]), m - shape[1] * (2 * m > shape[1])
    return plus(plus(scaled(l, row3(basis, 0)), m, row3(basis, 1)), n, row3(basis, 2))


@kernel
def _weigh(
    basis: Reals, shape: tuple[int, int, int], sharpening: Reals, alpha: float, scale: float, weights: Reals
) -> None:
    """(4π/V) exp(-k²/4α²)/k², over the square of the splines' transform."""
    for l in range(shape[0]):
        for m in range(shape[1]):
            for n in range(weights.shape[2]):
                k = _wave_vector(basis, shape, l, m, n)
                k2, factor = dot(k, k), scale * sharpening[0, l] * sharpening[1, m] * sharpening[2, n]
                weights[l, m, n] = factor * math.exp(-k2 / (4 * alpha**2)) / k2 if k2 > 0 else 0.0


@kernel
def _mesh_virial(
    factors: NDArray[np.complex128],
    weights: Reals,
    basis: Reals,
    shape: tuple[int, int, int],
    alpha: float,
    tensor: Reals,
) -> None:
    """Each point with n > 0 stands for -k as well."""
    for l in range(shape[0]):
        for m in range(shape[1]):
            for n in range(weights.shape[2]):
                energy = weights[l, m, n] * (factors[l, m, n].real ** 2 + factors[l, m, n].imag ** 2)
                if energy > 0:
                    add_wave_virial(_wave_vector(basis, shape, l, m, n), energy if n else energy / 2, alpha, tensor)


@kernel
def _locate(
    positions: Reals, inverse: Reals, shape: tuple[int, int, int], points: Reals, starts: Integers, order: Integers
) -> None:
    """Each charge's place in units of the mesh, and an order in which successive ones touch the same memory."""
    for column in range(len(starts)):
        starts[column] = 0
    for i in range(len(points)):
        for axis in range(3):
            s = (
                positions[i, 0] * inverse[0, axis]
                + positions[i, 1] * inverse[1, axis]
                + positions[i, 2] * inverse[2, axis]
            )
            u = (s - np.floor(s)) * shape[axis]
            points[i, axis] = u if 0 <= u < shape[axis] else 0.0  # a lost ion must still be on the mesh
        starts[int(points[i, 0]) * shape[1] + int(points[i, 1]) + 1] += 1
    for column in range(1, len(starts)):
        starts[column] += starts[column - 1]
    for i in range(len(points)):
        column = int(points[i, 0]) * shape[1] + int(points[i, 1])
        order[starts[column]] = i
        starts[column] += 1


@inline
def _spline(splines: Reals, u: float) -> tuple[Lanes, Lanes]:
    """The weights of the eight points from ⌊u⌋ on, and their slopes, by Horner's rule."""
    t, weights, slopes = u - int(u), load(splines, _SPILL * WIDTH), splat(0.0)
    for power in range(_SPILL - 1, -1, -1):
        weights, slopes = weights * t + load(splines, power * WIDTH), slopes * t + weights
    return weights, slopes


@inline
def _stencil(
    points: Reals, i: int, splines: Reals, rows: Reals, shape: tuple[int, int, int]
) -> tuple[int, Lanes, Lanes]:
    """Leave the weights and slopes along x and y in `rows`. Returns the first point, and those along z."""
    for axis in range(2):
        weights, slopes = _spline(splines, points[i, axis])
        store(rows[axis], 0, weights)
        store(rows[2 + axis], 0, slopes)
    weights, slopes = _spline(splines, points[i, 2])
    return (int(points[i, 0]) * shape[1] + int(points[i, 1])) * shape[2] + int(points[i, 2]), weights, slopes


@kernel
def _spread(
    points: Reals,
    order: Integers,
    charges: Reals,
    splines: Reals,
    rows: Reals,
    shape: tuple[int, int, int],
    mesh: Reals,
) -> None:
    """ρ(x, y, z) += q M(x) M(y) M(z)"""
    for n in range(len(order)):
        corner, along_z, _ = _stencil(points, order[n], splines, rows, shape)
        for x in range(ORDER):
            sheet = charges[order[n]] * rows[0, x] * along_z
            for y in range(ORDER):
                at = corner + (x * shape[1] + y) * shape[2]
                store(mesh, at, load(mesh, at) + rows[1, y] * sheet)


@kernel
def _interpolate(
    points: Reals, order: Integers, charges: Reals, splines: Reals, rows: Reals, shape: tuple[int, int, int],
    mesh: Reals, to_mesh: Reals, forces: Reals,
) -> float:  # fmt: skip
    """U = ½ Σ q φ and F = -q ∇φ. The mesh leaves a slight net force, which is taken off."""
    energy, net = 0.0, (0.0, 0.0, 0.0)
    for n in range(len(order)):
        i = order[n]
        corner, along_z, slope_z = _stencil(points, i, splines, rows, shape)
        value = by_x = by_y = splat(0.0)
        for x in range(ORDER):
            sheet = sheet_by_y = splat(0.0)
            for y in range(ORDER):
                potential = load(mesh, corner + (x * shape[1] + y) * shape[2])
                sheet, sheet_by_y = sheet + rows[1, y] * potential, sheet_by_y + rows[3, y] * potential
            value, by_x, by_y = value + rows[0, x] * sheet, by_x + rows[2, x] * sheet, by_y + rows[0, x] * sheet_by_y
        energy += charges[i] / 2 * total(value * along_z)
        push = scaled(-charges[i], (total(by_x * along_z), total(by_y * along_z), total(value * slope_z)))
        force = dot(row3(to_mesh, 0), push), dot(row3(to_mesh, 1), push), dot(row3(to_mesh, 2), push)
        forces[i, 0], forces[i, 1], forces[i, 2] = plus(row3(forces, i), 1.0, force)
        net = plus(net, 1.0, force)
    for i in range(len(order)):
        forces[i, 0], forces[i, 1], forces[i, 2] = plus(row3(forces, i), -1 / len(order), net)
    return energy
