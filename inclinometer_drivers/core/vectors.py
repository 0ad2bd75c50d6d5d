"""Arithmetic on three numbers. At this size, plain tuples are several times faster than NumPy."""

import math

from .readings import Vector

UP: Vector = (0.0, 0.0, 1.0)
ZERO: Vector = (0.0, 0.0, 0.0)


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def plus(a: Vector, b: Vector, times: float = 1.0) -> Vector:
    """a + times × b."""
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


def length(a: Vector) -> float:
    return math.hypot(*a)


def unit(a: Vector) -> Vector:
    """A vector of no length stays as it is."""
    return scaled(a, 1.0 / (length(a) or 1.0))


def degrees_between(a: Vector, b: Vector) -> float:
    return math.degrees(math.atan2(length(cross(a, b)), dot(a, b)))


def perpendiculars(a: Vector) -> tuple[Vector, Vector]:
    """Two unit vectors at right angles to the unit vector `a`, and to each other."""
    first = unit(cross(a, (1.0, 0.0, 0.0) if abs(a[0]) < 0.5 else (0.0, 1.0, 0.0)))
    return first, cross(a, first)


def turned(a: Vector, start: Vector, end: Vector) -> Vector:
    """`a` after the shortest rotation from one unit vector to another. The two must not be opposite."""
    axis = cross(start, end)
    sideways = cross(axis, a)
    return plus(plus(a, sideways), cross(axis, sideways), 1.0 / (1.0 + dot(start, end)))


def rotated(a: Vector, rotation: Vector) -> Vector:
    """`a` after a turn about `rotation`, by as many radians as that is long."""
    angle = length(rotation)
    if not angle:
        return a
    sideways = cross(rotation, a)
    return plus(
        plus(a, sideways, math.sin(angle) / angle), cross(rotation, sideways), (1 - math.cos(angle)) / angle / angle
    )
