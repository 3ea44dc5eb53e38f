"""Where a layered level's error lies, from the change that a richer space makes in each cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from microfem.arrays import Floats, Mask, as_xy
from microfem.estimation.levels import FLOOR_SHARE
from microfem.fem.levels import Level
from microfem.mesh.grading import Contacts

_ON_STEPS = 1.5
"""The weight of a step's edge. There a space that is too stiff also lets too much fluid through,
so an integral's error is only about a third of the energy."""


@dataclass(frozen=True)
class Indicators:
    """The energy of that change, cell by cell."""

    level: Level
    plan: Floats
    """The part that lies in the level's own depth modes, and so calls for finer cells."""
    modes: Floats
    """The part that lies in the further modes."""

    @property
    def contacts(self) -> Contacts:
        assert self.level.contacts
        return self.level.contacts

    @cached_property
    def in_corners(self) -> Mask:
        return self.contacts.corners >= 0

    def in_layers(self, share: float) -> Mask:
        """Mark the cells on walls that are thicker than this share of the depth, per degree."""
        most = share * self.level.resolution.degree * self.level.space.depths
        return (self.contacts.walls >= 0) & (self.contacts.heights > most)

    @property
    def slowness(self) -> float:
        """The weight of an error that falls only as the degree's square.

        What remains of it is about half the degree times the change.
        """
        return self.level.resolution.degree / 2 / FLOOR_SHARE

    @cached_property
    def weighted(self) -> Floats:
        """The plan's part, with more weight at corners, steps and layers that are not resolved."""
        weights = np.where(self.in_corners | self.in_layers(0.5), self.slowness, 1)
        return (
            np.where(self.contacts.on_steps, np.maximum(weights / 2, _ON_STEPS), weights)
            * self.plan
        )

    @cached_property
    def weighted_modes(self) -> Floats:
        """The modes' part, with more weight in gaps that are too deep for the modes to resolve.

        There the error of n modes goes as 1/(n (2 n + 3)), so a check takes off less than half.
        """
        own, roots = self.level.resolution, self.level.space.mesh.roots
        n, more = own.depth_modes, own.enriched().depth_modes
        left = n * (2 * n + 3) / (more * (2 * more + 3))
        half_gaps = np.zeros(roots.max() + 1)
        np.maximum.at(half_gaps, roots, self.contacts.heights)
        is_deep = n**2 * half_gaps[roots] < 0.85 * self.level.space.depths
        return np.where(is_deep, 1.3 * left / (1 - left) / FLOOR_SHARE, 1) * self.modes

    def around(self, ends: tuple[complex, complex]) -> Mask:
        """Mark the cells within their own size of a rectangle, whose corners are in metres."""
        space = self.level.space
        box = np.sort(as_xy(space.body.chip.frame.inward(np.array(ends))), axis=0)
        corners = space.mesh.geometry.nodal[:, :3]
        near = _are_near(np.stack([corners.min(axis=1), corners.max(axis=1)], axis=1), box)
        if templates := self.level.templates:
            for kind, cells in zip(templates.tiling.kinds, templates.pieces[1:], strict=True):
                near[cells] = _are_near(kind.boxes_at(kind.shifts), box).any()
        return near


def _are_near(boxes: Floats, box: Floats) -> Mask:
    reach = np.ptp(boxes, axis=1).max(axis=1, keepdims=True)
    return np.asarray(((boxes[:, 1] + reach > box[0]) & (boxes[:, 0] - reach < box[1])).all(axis=1))
