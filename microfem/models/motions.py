"""The velocity of a wall that slides or turns, in SI units."""

import numpy as np

from microfem.arrays import Floats
from microfem.case.boundary import PILLARS
from microfem.case.case import Case
from microfem.case.pillars import PillarArray
from microfem.case.shapes import Channel, Outline, Revolved, Stenosis


def is_round(case: Case) -> bool:
    shape = case.geometry
    return isinstance(shape, Revolved | Stenosis) or (
        isinstance(shape, Channel) and bool(shape.diameter)
    )


def turns_about_x(case: Case) -> bool:
    return is_round(case) and any(wall.angular_velocity for wall in case.walls.values())


def turning(case: Case, wall: str, points: Floats) -> Floats:
    """The velocity at one radian per second. Each pillar, and an inner tube, turns on the spot."""
    shape = case.geometry
    if is_round(case):
        offset = shape.offset if isinstance(shape, Channel) and wall == "inner" else 0
        return np.cross([1.0, 0, 0], points - [0, offset or 0, 0])
    centres = np.array(case.condition(wall).center or (0.0, 0.0))
    if wall == PILLARS and isinstance(shape, Outline | PillarArray):
        discs = np.array(shape.pillars)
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
