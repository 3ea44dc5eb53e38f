"""Warnings for where a fluid, or the law of a duct, stops holding in any model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from microfem.arrays import Floats, Mask
from microfem.case.case import Case
from microfem.case.display import lab_text, length_text
from microfem.case.fluid import ATMOSPHERE
from microfem.models.pipes import Pipes
from microfem.physics.ducts import LAMINAR_LIMIT
from microfem.physics.friction import TURBULENT_LIMIT, entrance_length

SOUND_SPEED, MEAN_FREE_PATH = 340.0, 68e-9
"""Of air in a room."""
FEW_MOLECULES, FEW_CELLS = 10e-9, 300e-6
FEW_BEADS = 10


@dataclass(frozen=True)
class Extremes:
    """Of a flow, in SI units."""

    pressure_span: float
    gauge_pressures: Sequence[float]
    peak_speed: float
    gap: float


def fluid_warnings(case: Case, flow: Extremes) -> Iterator[str]:
    return _gas(case, flow) if case.fluid.is_gas else _liquid(case, flow)


def listed(kind: str, names: Sequence[str], chosen: Mask) -> str:
    """As in: channels 'a', 'b' and 5 more."""
    found = np.flatnonzero(chosen).tolist()
    more = f" and {len(found) - 3:,} more" * (len(found) > 3)
    return f"{kind}{'s' * (len(found) > 1)} {', '.join(repr(names[k]) for k in found[:3])}{more}"


def duct_warnings(kind: str, names: Sequence[str], pipes: Pipes, flows: Floats) -> Iterator[str]:
    reynolds = np.where(pipes.is_open, pipes.reynolds(flows)[0][: len(pipes)], np.nan)
    fast, needed = reynolds > LAMINAR_LIMIT, entrance_length(reynolds, pipes.diameters)
    if pipes.fluid.thinning and fast.any():
        yield (
            f"The Reynolds number passes {LAMINAR_LIMIT} in {listed(kind, names, fast)}, so the "
            "real flow is probably turbulent. For a shear-thinning fluid, these results are for "
            "laminar flow."
        )
    elif (between := fast & (reynolds < TURBULENT_LIMIT)).any():
        yield (
            f"The flow is transitional (Re {LAMINAR_LIMIT} to {TURBULENT_LIMIT}) in "
            f"{listed(kind, names, between)}. The friction there is interpolated between the "
            "laminar and the turbulent law, and the real one may be 50 % off."
        )
    if (short := (pipes.lengths < needed) & (abs(flows) > 1e-9 * abs(flows).max(initial=0))).any():
        k = int(short.argmax())
        yield (
            f"The flow cannot develop in {listed(kind, names, short)}: {names[k]!r} is too short, "
            f"at {length_text(pipes.lengths[k])} against an entrance length of "
            f"{lab_text(needed[k], 'm', 3)}. The drop is that of developed flow, and the real one "
            "is probably larger."
        )
    elif (
        slow := (pipes.lengths < 6 * needed) & (reynolds > 50) & (reynolds <= LAMINAR_LIMIT)
    ).any():
        k = int(slow.argmax())
        # An entrance loss of 1.25 dynamic pressures, over the friction of a pipe.
        yield (
            f"The flow is slow to develop in {listed(kind, names, slow)}. Unless it arrives "
            f"developed, the drop in {names[k]!r} is about "
            f"{1.25 / 64 / 0.06 * needed[k] / pipes.lengths[k]:.0%} larger than is given."
        )
    if (coarse := FEW_BEADS * pipes.beads > pipes.diameters).any():
        yield (
            f"Fewer than {FEW_BEADS} beads span {listed(kind, names, coarse)}. Ergun's law leaves "
            "out the wall, and the looser packing beside it."
        )


def _gas(case: Case, flow: Extremes) -> Iterator[str]:
    compression = flow.pressure_span / ATMOSPHERE
    if compression / 2 > min(case.solver.tolerance, 0.02):
        change = lab_text(flow.pressure_span, "Pa", 3)
        yield (
            f"The gas would be compressed: its pressure changes by {change}, "
            f"which is {100 * compression:.3g} % of an atmosphere. These results are for constant "
            "density, and the error bars leave that out."
        )
    elif max(map(abs, flow.gauge_pressures)) > 0.1 * ATMOSPHERE and case.fluid.density is None:
        yield (
            "The gas would be compressed or rarefied at these gauge pressures, but its density is "
            "taken at one atmosphere. Give fluid.density."
        )
    if flow.peak_speed > 0.3 * SOUND_SPEED:
        yield (
            f"The gas reaches {flow.peak_speed:.0f} m/s, above Mach 0.3, and would be "
            "compressed. These results are for constant density."
        )
    gap = flow.gap
    slips = any(wall.slip_length for wall in case.walls.values())
    if (slip := 6 * MEAN_FREE_PATH / gap) > max(case.solver.tolerance, 0.01) and not slips:
        yield (
            f"A gas slips along the walls of a gap of {length_text(gap)}, which adds roughly "
            f"{float(f'{100 * slip:.2g}'):g} % to its flow. These results are for no slip; give "
            "boundary.wall a slip_length of about the mean free path."
        )


def _liquid(case: Case, flow: Extremes) -> Iterator[str]:
    if (lowest := min(flow.gauge_pressures)) < -0.95 * ATMOSPHERE:
        yield (
            f"The pressure falls to {lab_text(lowest, 'Pa', 3)}. Measured from the atmosphere, "
            "that is a vacuum, in which the liquid would boil or give off bubbles."
        )
    if (gap := flow.gap) < FEW_MOLECULES:
        yield f"A gap of {length_text(gap)} is too few molecules wide for a continuum model."
    elif case.fluid.name == "blood" and gap < FEW_CELLS:
        yield (
            f"In a gap of {length_text(gap)}, red cells leave the walls and blood flows more "
            "easily than its bulk viscosity says. These results leave that out."
        )
