"""The three-body term k (θ - θ₀)²/2, with its derivatives in the two arms and in strain."""

from typing import NamedTuple

import numpy as np

from common.arrays import Integers, Reals
from common.lattice.model import VOIGT, Model, voigt_products
from common.neighbours.pairs import sharing_a_centre

# The arms are r_1 - r_vertex and r_2 - r_vertex, so this takes derivatives in them to the three particles.
TO_PARTICLES = np.array([[-1.0, -1.0], [1.0, 0.0], [0.0, 1.0]])

_SAME_PLACE = 1e-3  # Å², within which two particles make no angle


class Angles(NamedTuple):
    particles: Integers  # (angle, 3): the vertex and the two ends
    arms: Reals  # (angle, 2, 3)
    stiffness: Reals
    rest: Reals

    def only(self, chosen: Integers) -> "Angles":
        return Angles(self.particles[chosen], self.arms[chosen], self.stiffness[chosen], self.rest[chosen])


def find_angles(model: Model, ion: Integers, kinds: Integers, i: Integers, j: Integers, vectors: Reals) -> Angles:
    """All the angles, from the pairs that are close enough to be arms. Each two ends count once."""
    squares = np.einsum("pa,pa->p", vectors, vectors)
    own = (ion[i] == ion[j]) & (squares < 1)
    short = np.flatnonzero((squares < model.bends[:, 5:7].max(initial=0.0) ** 2) & ~own)
    vertices, ends = np.concatenate((i[short], j[short])), np.concatenate((j[short], i[short]))
    arms, two = np.concatenate((vectors[short], -vectors[short])), sharing_a_centre(vertices)
    lengths, across = np.linalg.norm(arms, axis=1), np.sum((arms[two[:, 0]] - arms[two[:, 1]]) ** 2, axis=1)
    chosen, parameters = [two[:0]], [np.zeros((0, 2))]
    for vertex, first, second, stiffness, rest, *cutoffs in model.bends:
        fits = [
            (kinds[ends] == kind) & (lengths < cutoff) for kind, cutoff in zip((first, second), cutoffs, strict=False)
        ]
        either = (fits[0][two[:, 0]] & fits[1][two[:, 1]]) | (fits[1][two[:, 0]] & fits[0][two[:, 1]])
        chosen.append(
            two[either & (kinds[vertices[two[:, 0]]] == vertex) & (across < cutoffs[2] ** 2) & (across > _SAME_PLACE)]
        )
        parameters.append(np.tile((stiffness, rest), (len(chosen[-1]), 1)))
    two, both = np.concatenate(chosen), np.concatenate(parameters)
    return Angles(np.column_stack((vertices[two[:, 0]], ends[two])), arms[two], both[:, 0], both[:, 1])


def bend(angles: Angles) -> tuple[Reals, Reals, Reals]:
    """Each angle's energy, and its first and second derivatives in twelve variables: the two arms, and strain.

    The energy depends only on s = (a·a, b·b, a·b), through cos θ = s₃/√(s₁s₂). A strain η adds 2 a·η·b to a·b.
    """
    a, b, k = angles.arms[:, 0], angles.arms[:, 1], angles.stiffness
    s1, s2, none = np.sum(a * a, axis=1), np.sum(b * b, axis=1), np.zeros(a.shape)
    n = 1 / np.sqrt(s1 * s2)
    c = n * np.sum(a * b, axis=1)
    theta = np.clip(np.arccos(np.clip(c, -1, 1)), 1e-4, np.pi - 1e-4)  # the limits at a straight angle are finite
    excess, sine = theta - angles.rest, np.sin(theta)
    u_c, u_cc = -k * excess / sine, k * (1 - excess * np.cos(theta) / sine) / sine**2

    c_s = np.array([-c / (2 * s1), -c / (2 * s2), n])
    mixed, first, second = c / (4 * s1 * s2), -n / (2 * s1), -n / (2 * s2)
    c_ss = np.array([[0.75 * c / s1**2, mixed, first], [mixed, 0.75 * c / s2**2, second], [first, second, 0 * c]])
    u_s, u_ss = (u_c * c_s).T, (u_cc * c_s * c_s[:, None] + u_c * c_ss).T
    rows = (
        (2 * a, none, 2 * voigt_products(a, a)),
        (none, 2 * b, 2 * voigt_products(b, b)),
        (b, a, 2 * voigt_products(a, b)),
    )
    jacobian = np.stack([np.hstack(row) for row in rows], axis=1)

    hessian = jacobian.swapaxes(1, 2) @ u_ss @ jacobian
    weights = u_s[:, [[0, 2], [2, 1]]] * (1 + np.eye(2))  # of the second derivatives of s itself
    hessian[:, :6, :6] += np.kron(weights, np.eye(3))
    coupling = 2 * np.einsum("vab,tpb->tpav", VOIGT, weights @ angles.arms).reshape(-1, 6, 6)
    hessian[:, :6, 6:] += coupling
    hessian[:, 6:, :6] += coupling.swapaxes(1, 2)
    return k / 2 * excess**2, np.einsum("ts,tsz->tz", u_s, jacobian), hessian
