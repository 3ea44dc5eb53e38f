"""Warnings of regions that are valid, and are probably not what was meant."""

from collections.abc import Iterator

import numpy as np

from microfem.diagnostics import Diagnostic
from microfem.geometry.chip import Chip
from microfem.geometry.planar.plan import Plan
from microfem.geometry.planar.regions import Regions, points_beside
from microfem.units.display import lab_text

_DEEPER, _FAR_TOO_DEEP = 1.2, 150
_ALONG, _BEHIND = np.linspace(0.1, 0.9, 5), np.geomspace(1e-4, 0.5, 25)


def region_diagnostics(chip: Chip, regions: Regions) -> Iterator[Diagnostic]:
    yield from _lips(chip, regions)
    given = chip.device.geometry.depth_regions
    most = _FAR_TOO_DEEP * max(chip.depth, 0.2) * chip.frame.length
    for k in [k for k, region in enumerate(given) if region.depth > most][:1]:
        template = "geometry.regions[{number}] is {depth:in m} deep. Check its unit."
        yield Diagnostic("deep_region", template, number=k, depth=given[k].depth)


def _lips(chip: Chip, regions: Regions) -> Iterator[Diagnostic]:
    """Find the ports that open onto a short, shallow lip, as a misaligned mask leaves one."""
    for name in chip.device.ports:
        side = chip.plan.select(chip.plan.named(name))
        starts = np.concatenate([side.points(t) for t in _ALONG])
        inward = 1j * np.concatenate([side.tangents(t) for t in _ALONG])
        ways = np.append(1e-8, _BEHIND * min(np.diff(regions.spans).max(), side.lengths.sum()))
        points = (starts + ways[:, None] * inward).ravel()
        depths = np.diff(regions.span(points))[:, 0] * chip.plan.holds(points)
        means = np.average(depths.reshape(len(ways), -1), 1, np.tile(side.lengths, len(_ALONG)))
        for k in np.flatnonzero(means > _DEEPER * means[0])[:1].tolist():
            sizes = {"depth": means[0], "way": ways[k], "behind": means.max()}
            yield Diagnostic(
                "port_on_lip",
                "Check port '{name}': it is {depth} deep, and within {way} of it the fluid is "
                "{behind} deep. That lip may hold most of the resistance. If it comes of masks "
                "that are not aligned, let the deeper one reach the port.",
                name=name,
                **{key: lab_text(size * chip.frame.length, "m", 2) for key, size in sizes.items()},
            )


def hidden_regions(plan: Plan, regions: Regions, first: int) -> Iterator[Diagnostic]:
    """Find the case's regions, from the `first` on, that hold beside no edge in the fluid."""
    lines = regions.outlines.lines
    points = np.concatenate([points_beside(lines), points_beside(lines, -1)])
    shown = regions.holders(np.append(points[plan.holds(points)], points_beside(plan)))
    for k in np.setdiff1d(np.arange(first, len(regions.spans) - 1), shown)[:3].tolist():
        template = "geometry.regions[{number}] changes nothing: later regions cover all of it."
        yield Diagnostic("hidden_region", template, number=k - first)
