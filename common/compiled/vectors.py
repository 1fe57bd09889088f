"""Vectors and quaternions as tuples, whose parts may be numbers, `Lanes` or, outside a kernel, numpy arrays.

A unit quaternion q = (w, x, y, z) turns a vector b of a molecule's own frame into q b q* in the laboratory.
"""

from typing import Any, TypeAlias

from common.arrays import Reals
from common.compiled.kernel import inline

Triple: TypeAlias = tuple[Any, Any, Any]
Quaternion: TypeAlias = tuple[Any, Any, Any, Any]


@inline
def row3(array: Reals, i: Any) -> Triple:
    return array[i, 0], array[i, 1], array[i, 2]


@inline
def set_row3(array: Reals, i: Any, a: Triple) -> None:
    array[i, 0], array[i, 1], array[i, 2] = a


@inline
def row4(array: Reals, i: Any) -> Quaternion:
    return array[i, 0], array[i, 1], array[i, 2], array[i, 3]


@inline
def dot(a: Triple, b: Triple) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def scaled(s: Any, a: Triple) -> Triple:
    return s * a[0], s * a[1], s * a[2]


@inline
def plus(a: Triple, s: Any, b: Triple) -> Triple:
    """a + s b"""
    return a[0] + s * b[0], a[1] + s * b[1], a[2] + s * b[2]


@inline
def product(p: Quaternion, q: Quaternion) -> Quaternion:
    """p q: the rotation q, and then p."""
    return (
        p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
        p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
        p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1],
        p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0],
    )


@inline
def normalised(q: Quaternion) -> Quaternion:
    s = 1 / (q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3]) ** 0.5
    return s * q[0], s * q[1], s * q[2], s * q[3]


@inline
def to_laboratory(q: Quaternion, b: Triple) -> Triple:
    """q b q* = b + w t + v × t, where v is the vector part of q and t = 2 v × b."""
    v = q[1], q[2], q[3]
    t = scaled(2.0, cross(v, b))
    return plus(plus(b, q[0], t), 1.0, cross(v, t))


@inline
def to_body(q: Quaternion, a: Triple) -> Triple:
    """q* a q"""
    return to_laboratory((-q[0], q[1], q[2], q[3]), a)
