"""The reciprocal term of the Ewald sum by smooth particle-mesh Ewald, whose time grows as N log N."""

import itertools
import math

import numpy as np

from common.arrays import Integers, Reals
from common.cells.atoms import cell_volume
from common.compiled.kernel import fitted_kernel, inline, kernel
from common.compiled.lanes import (
    WIDTH,
    Lanes,
    Record,
    aligned_zeros,
    field,
    flat,
    load,
    record,
    splat,
    store,
    store_record,
    total,
)
from common.compiled.threads import each_thread, share_of, threaded, useful_threads
from common.compiled.vectors import Triple, dot, plus, row3, scaled
from common.errors import RunError
from common.ewald.convolution import Convolution
from common.ewald.parameters import MOST_POINTS, ORDER, EwaldParameters
from common.ewald.real import self_energy
from common.ewald.reciprocal import ReciprocalSum, add_wave_virial
from common.ewald.virial import coulomb_term
from common.force_sum import ForceSum
from common.units import COULOMB

_Shape = tuple[int, int, int]
_CHARGES_PER_THREAD = 500
_SPILL = ORDER - 1  # points by which a spline may run over the mesh's far faces


def _spline_table() -> Reals:
    """Row p has the coefficients of tᵖ in M₈(j + 1 - t), for j = 0 to 7, between eight zeros on either side.

    M₈(x) = Σ (-1)ᵐ C(8, m) (x - m)₊⁷/7!
    """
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
    table = aligned_zeros(ORDER, 3 * ORDER)
    table[:, ORDER:-ORDER] = np.divide(terms, math.factorial(_SPILL))
    return table


class MeshSum:
    """Each charge is spread over 8³ points by B-splines, so that a fast Fourier transform gives every S(k).

    Multiplied by the weights of `ReciprocalSum` and transformed back, that is the potential on the mesh. The same
    splines give it at each charge, and their slopes give the force. The cell may change from call to call.
    """

    def __init__(self, cell: Reals, charges: Reals, ewald: EwaldParameters, threads: int = 1) -> None:
        self.self_energy = COULOMB * self_energy(charges, ewald.alpha)
        self._cell, self._charges, self._ewald = cell, np.ascontiguousarray(charges), ewald
        self._most_threads, self._splines = useful_threads(threads, len(charges), _CHARGES_PER_THREAD), _spline_table()
        self._laid_out_for, self._shape = b"", (0, 0, 0)

    def accumulate(self, positions: Reals, forces: Reals, *, stress: bool = False) -> ForceSum:
        """Add this term's forces to `forces`. The result leaves out `self_energy`."""
        energy = self.add_forces(positions, forces)
        return coulomb_term(energy, self.virial_tensor() if stress else None)

    def add_forces(self, positions: Reals, forces: Reals) -> float:
        """As `accumulate`, but it returns the energy alone."""
        if self._cell.tobytes() != self._laid_out_for:
            self._lay_out()
        slabs = self._shape, self._edges, self._points, self._order, self._charges, self._splines, self._rows
        self._spread(positions, self._inverse, self._starts, *slabs, self._mesh)
        self._convolution(self._mesh, self._x_of)
        return self._interpolate(self._to_mesh, self._starts, *slabs, self._mesh, self._pushes, self._sums, forces)

    def virial_tensor(self) -> Reals:
        """∂U/∂ε of the last sum, at a fixed α."""
        tensor = np.zeros((3, 3))
        _mesh_virial(self._convolution.energies, self._basis, self._shape, self._ewald.alpha, tensor)
        return tensor

    def _allocate(self, shape: _Shape) -> None:
        """Each thread has a slab of planes, with room beyond them for what spills over."""
        if math.prod(shape) > MOST_POINTS:
            raise RunError("the cell has grown or sheared so far that its mesh would not fit in memory.")
        (nx, ny, nz), count = shape, len(self._charges)
        threads = min(self._most_threads, nx // 4)
        self._shape, self._edges = shape, np.arange(threads + 1) * nx // threads
        self._x_of = np.concatenate([np.arange(a, b + _SPILL) % nx for a, b in itertools.pairwise(self._edges)])
        self._mesh = aligned_zeros(len(self._x_of), ny + _SPILL, -(-nz // 4) * 4 + ORDER)
        self._convolution = Convolution(shape, threads)
        self._points, self._pushes = np.zeros((count, 3)), np.zeros((threads, count, 3))
        self._order, self._starts = np.zeros((threads, count), np.int64), np.zeros((threads, nx * ny + 1), np.int64)
        self._rows, self._sums = aligned_zeros(threads, 6, 2 * ORDER), aligned_zeros(threads, 4)
        self._spread, self._interpolate = threaded(_spread, threads), threaded(_interpolate, threads)
        # The splines smooth S(k) by sinc⁸ along each axis, and do so once more on the way back.
        self._sharpening = np.zeros((3, max(shape)))
        for row, n in zip(self._sharpening, shape, strict=True):
            row[:n] = np.sinc(np.fft.fftfreq(n)) ** (-2 * ORDER)
            row[n // 2] = 0.0  # k and -k would fall on one point

    def _lay_out(self) -> None:
        if (shape := self._ewald.mesh_in(self._cell)) != self._shape:
            self._allocate(shape)
        self._inverse, self._laid_out_for = np.linalg.inv(self._cell), self._cell.tobytes()
        self._basis = np.ascontiguousarray(2 * np.pi * self._inverse.T)
        scale = 4 * np.pi * COULOMB / cell_volume(self._cell)
        _weigh(self._basis, self._shape, self._sharpening, self._ewald.alpha, scale, self._convolution.weights)
        self._to_mesh = self._inverse * shape


def reciprocal_sum(cell: Reals, charges: Reals, ewald: EwaldParameters, threads: int = 1) -> MeshSum | ReciprocalSum:
    """The kind of sum that the parameters call for."""
    return (MeshSum if ewald.spacing else ReciprocalSum)(cell, charges, ewald, threads)


@inline
def _wave_vector(basis: Reals, shape: _Shape, l: int, m: int, n: int) -> Triple:
    """The k of one point of the transform, whose upper halves are the negative indices."""
    m, n = m - shape[1] * (2 * m > shape[1]), n - shape[2] * (2 * n > shape[2])
    return plus(plus(scaled(l, row3(basis, 0)), m, row3(basis, 1)), n, row3(basis, 2))


@kernel
def _weigh(basis: Reals, shape: _Shape, sharpening: Reals, alpha: float, scale: float, weights: Reals) -> None:
    """(4π/V) exp(-k²/4α²)/k², over the square of the splines' transform."""
    for l in range(len(weights)):
        for n in range(shape[2]):
            for m in range(shape[1]):
                k = _wave_vector(basis, shape, l, m, n)
                k2, factor = dot(k, k), scale * sharpening[0, l] * sharpening[1, m] * sharpening[2, n]
                weights[l, n, m] = factor * math.exp(-k2 / (4 * alpha**2)) / k2 if k2 > 0 else 0.0


@kernel
def _mesh_virial(energies: Reals, basis: Reals, shape: _Shape, alpha: float, tensor: Reals) -> None:
    """Each point with l > 0 stands for -k as well."""
    for l in range(len(energies)):
        for n in range(shape[2]):
            for m in range(shape[1]):
                energy = energies[l, n, m]
                if energy > 0:
                    add_wave_virial(_wave_vector(basis, shape, l, m, n), energy if l else energy / 2, alpha, tensor)


@fitted_kernel
def _spread(
    positions: Reals, inverse: Reals, starts: Integers, shape: _Shape, edges: Integers, points: Reals, order: Integers,
    charges: Reals, splines: Reals, rows: Reals, mesh: Reals,
) -> None:  # fmt: skip
    """ρ(x, y, z) = Σ q M(x) M(y) M(z)"""
    parts, (nx, ny, nz) = len(order), shape
    for part in each_thread(parts):
        for i in range(*share_of(len(points), part, parts)):
            _locate(positions, np.uint64(i), inverse, (nx, ny, nz), points)
    for part in each_thread(parts):
        slab = mesh[edges[part] + _SPILL * np.int64(part) : edges[part + 1] + _SPILL * np.int64(part + 1)]
        _sort(points, edges[part], edges[part + 1], ny, starts[part], order[part])
        _spread_slab(slab, ny, nz, points, order[part], starts[part], charges, splines, rows[part])


@inline
def _locate(positions: Reals, i: np.uint64, inverse: Reals, shape: _Shape, points: Reals) -> None:
    """A charge's place, in units of the mesh."""
    for axis in range(3):
        s = dot(row3(positions, i), (inverse[0, axis], inverse[1, axis], inverse[2, axis]))
        u = (s - np.floor(s)) * shape[axis]
        points[i, axis] = u if 0 <= u < shape[axis] else 0.0  # a lost ion must still be on the mesh


@inline
def _sort(points: Reals, low: int, high: int, ny: int, starts: Integers, order: Integers) -> None:
    """List a slab's charges column by column, so that successive ones touch the same memory. `starts` gets the ends.

    Those of other slabs go in one more column, at the end. A test to leave them out would be slower.
    """
    outside = np.uint64((high - low) * ny)
    for column in range(np.int64(outside) + 1):
        starts[column] = 0
    for i in range(len(points)):
        starts[min(np.uint64((int(points[i, 0]) - low) * ny + int(points[i, 1])), outside)] += 1
    count = 0
    for column in range(np.int64(outside) + 1):
        starts[column], count = count, count + starts[column]
    for i in range(len(points)):
        at = min(np.uint64((int(points[i, 0]) - low) * ny + int(points[i, 1])), outside)
        order[np.uint64(starts[at])] = i
        starts[at] += 1


@inline
def _spline(splines: Reals, u: float, start: int) -> tuple[Lanes, Lanes]:
    """The weights of the points from ⌊u⌋ + start on, and their slopes, by Horner's rule."""
    t, weights, slopes = u - np.floor(u), load(splines[_SPILL], ORDER + start), splat(0.0)
    for power in range(_SPILL - 1, -1, -1):
        weights, slopes = weights * t + load(splines[power], ORDER + start), slopes * t + weights
    return weights, slopes


@inline
def _spread_slab(
    slab: Reals, ny: int, nz: int, points: Reals, order: Integers, starts: Integers, charges: Reals,
    splines: Reals, rows: Reals,
) -> None:  # fmt: skip
    """Plane by plane, so that each is cleared, filled and folded over its far edges while it is in the cache."""
    done = 0
    for plane in range(-_SPILL, len(slab)):
        if plane + _SPILL < len(slab):
            for y in range(slab.shape[1]):
                for z in range(0, slab.shape[2], WIDTH):
                    store(slab[plane + _SPILL, y], z, splat(0.0))
        while 0 <= plane < len(slab) - _SPILL and done < starts[(plane + 1) * ny - 1]:
            i = np.uint64(order[np.uint64(done)])
            _spread_one(row3(points, i), charges[i], splines, rows, slab[plane:])
            done += 1
        if plane >= 0:
            for y in range(slab.shape[1]):
                for z in range(_SPILL):
                    slab[plane, y, z] += slab[plane, y, np.uint64(nz + z)]
            for y in range(_SPILL):
                for z in range(0, nz, WIDTH):
                    store(slab[plane, y], z, load(slab[plane, y], z) + load(slab[plane, ny + y], z))


@inline
def _spread_one(point: Triple, charge: float, splines: Reals, rows: Reals, planes: Reals) -> None:
    """Three stores of four lanes that are aligned take less time than two that are not."""
    for axis in range(2):
        for start in range(0, ORDER, WIDTH):
            store(rows[axis], start, _spline(splines, point[axis], start)[0])
    early = int(point[2]) & (WIDTH - 1) if WIDTH < ORDER else 0
    across, up = planes.shape[2], planes.shape[1] * planes.shape[2]
    first = flat(planes)[int(point[1]) * across :]
    for start in range(-early, ORDER, WIDTH):
        along_z = charge * _spline(splines, point[2], start)[0]
        for x in range(ORDER):
            sheet, at = rows[0, x] * along_z, x * up + int(point[2]) + start
            for y in range(ORDER):
                store(first, at + y * across, load(first, at + y * across) + rows[1, y] * sheet)


@kernel
def _interpolate(
    to_mesh: Reals, starts: Integers, shape: _Shape, edges: Integers, points: Reals, order: Integers, charges: Reals,
    splines: Reals, rows: Reals, mesh: Reals, pushes: Reals, sums: Reals, forces: Reals,
) -> float:  # fmt: skip
    """U = ½ Σ q φ and F = -q ∇φ. The mesh leaves a slight net force, which is taken off."""
    parts, (_, ny, nz) = len(order), shape
    for part in each_thread(parts):
        slab = mesh[edges[part] + _SPILL * np.int64(part) : edges[part + 1] + _SPILL * np.int64(part + 1)]
        _interpolate_slab(
            slab, ny, nz, points, order[part], starts[part], charges, splines, rows[part], pushes[part], sums[part]
        )
    energy, net = 0.0, (0.0, 0.0, 0.0)
    for share in range(parts):
        energy, net = energy + sums[share, 3], plus(net, 1 / len(points), row3(sums, share))
    for share in range(parts):
        for n in range(starts[share, (edges[share + 1] - edges[share]) * ny - 1]):
            push, i = plus(row3(pushes[share], n), -1.0, net), np.uint64(order[share, n])
            for axis in range(3):
                forces[i, axis] += dot(row3(to_mesh, axis), push)
    return energy


@inline
def _interpolate_slab(
    slab: Reals, ny: int, nz: int, points: Reals, order: Integers, starts: Integers, charges: Reals, splines: Reals,
    rows: Reals, pushes: Reals, sums: Reals,
) -> None:  # fmt: skip
    """Leave in `pushes` the forces along the mesh's axes, and in `sums` their total and the energy."""
    done, terms = 0, record(0, 0, 0, 0)
    for plane in range(-_SPILL, len(slab) - _SPILL):
        fresh = slab[plane + _SPILL]
        for y in range(ny):
            store(fresh[y], nz, load(fresh[y], 0))
        for y in range(_SPILL):
            for z in range(0, slab.shape[2], WIDTH):
                store(fresh[ny + y], z, load(fresh[y], z))
        while plane >= 0 and done < starts[(plane + 1) * ny - 1]:
            i = np.uint64(order[np.uint64(done)])
            found = -charges[i] * _field_at(row3(points, i), splines, rows, slab[plane:])
            for axis in range(3):
                pushes[np.uint64(done), axis] = field(found, axis)
            done, terms = done + 1, terms + found
    store_record(sums, 0, terms * record(1, 1, 1, -0.5))


@inline
def _field_at(point: Triple, splines: Reals, rows: Reals, planes: Reals) -> Record:
    """∇φ and φ"""
    for axis in range(2):
        weights, slopes = _spline(splines, point[axis], 0)
        store(rows[axis], 0, weights)
        store(rows[2 + axis], 0, slopes)
    across, up = planes.shape[2], planes.shape[1] * planes.shape[2]
    first = flat(planes)[int(point[1]) * across :]
    value = by_x = by_y = splat(0.0)
    for x in range(ORDER):
        sheet = sheet_by_y = splat(0.0)
        for y in range(ORDER):
            potential = load(first, x * up + y * across + int(point[2]))
            sheet, sheet_by_y = sheet + rows[1, y] * potential, sheet_by_y + rows[3, y] * potential
        value, by_x, by_y = value + rows[0, x] * sheet, by_x + rows[2, x] * sheet, by_y + rows[0, x] * sheet_by_y
    along_z, slope_z = _spline(splines, point[2], 0)
    return record(total(by_x * along_z), total(by_y * along_z), total(value * slope_z), total(value * along_z))
