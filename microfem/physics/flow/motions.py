"""The velocity of a wall that slides or turns, in SI units."""

import numpy as np

from microfem.arrays import Floats
from microfem.case.boundary import PILLARS
from microfem.case.case import Case


def turning(case: Case, wall: str, points: Floats) -> Floats:
    """Give the velocity at one radian a second. Pillars and an inner tube turn on the spot."""
    shape = case.geometry
    if case.geometry.is_round:
        offset = shape.section.offset if shape.section and wall == "inner" else 0
        return np.cross([1.0, 0, 0], points - [0, offset or 0, 0])
    centres = np.array(case.condition(wall).center or (0.0, 0.0))
    if wall == PILLARS and shape.discs:
        discs = np.array(shape.discs)
        nearest, least = np.zeros(points.shape[:-1], dtype=int), np.full(points.shape[:-1], np.inf)
        for k, (x, y, radius) in enumerate(discs):
            gaps = abs(np.hypot(points[..., 0] - x, points[..., 1] - y) - radius)
            nearest, least = np.where(gaps < least, k, nearest), np.minimum(gaps, least)
        centres = discs[nearest, :2]
    return np.cross([0, 0, 1.0], points - centres @ np.eye(2, 3))


def wall_velocity(case: Case, wall: str, points: Floats) -> Floats:
    condition = case.condition(wall)
    if condition.angular_velocity:
        return condition.angular_velocity * turning(case, wall, points)
    return np.broadcast_to(np.array(condition.wall_velocity or (0.0, 0.0, 0.0)), points.shape)
