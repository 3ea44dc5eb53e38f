"""Ducts as arrays, with the law that gives each one's pressure drop from its flow. SI units."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from microfem.arrays import Floats, Ints, Mask
from microfem.case.fluid import Properties
from microfem.case.shapes.ducts import Duct
from microfem.case.shapes.sections import Section
from microfem.errors import InputError
from microfem.physics.ducts.bores import LAMINAR_LIMIT, Bore, circle, closed_form, plates, rectangle
from microfem.physics.ducts.friction import THINNING_ERROR, apparent_viscosity, darcy_factor, ergun

type BoreSolver = Callable[[Section], Bore]
"""A function that solves a section that has no closed form."""

NUMBERS = (
    *("width", "end_width", "depth", "diameter", "end_diameter"),
    *("length", "resistance", "roughness", "loss"),
)
_UNUSUAL = {"shape", "inner_diameter", "side", "wall_angle", "points", "gap", "resistance"}
_TAPER_POINTS = 24


@dataclass(frozen=True)
class Stretches:
    """Lengths of one section. Each duct is one, at its narrowest, and tapers add more after."""

    owners: Ints
    lengths: Floats
    areas: Floats
    diameters: Floats
    friction_reynolds: Floats
    momenta: Floats
    uncertainties: Floats


@dataclass(frozen=True)
class Pipes:
    """Ducts as arrays, in which NaN marks what a duct does not have."""

    fluid: Properties
    stretches: Stretches
    lengths: Floats
    growths: Floats
    """The area at each duct's end over that at its start."""
    given_resistances: Floats
    roughnesses: Floats
    losses: Floats
    beads: Floats
    porosities: Floats
    compliances: Floats

    @classmethod
    def of(
        cls,
        ducts: Sequence[Duct],
        numbers: Mapping[str, Floats],
        keys: frozenset[str],
        fluid: Properties,
        sections: BoreSolver,
        *,
        in_time: bool,
    ) -> Self:
        """Tabulate ducts from their NUMBERS, with defaults filled in, and the `keys` in use."""
        stretches = _stretches(numbers, in_time=in_time)
        for k, duct in enumerate(ducts if keys & _UNUSUAL else ()):
            if duct.resistance or duct.form not in ("rectangle", "circle"):
                sizes = (None if np.isnan(x := numbers[n][k]) else x for n in ("width", "depth"))
                _put(stretches, k, duct.section(*sizes), sections)
        beads, porosities, compliances = np.full((3, len(ducts)), [[np.nan], [np.nan], [0]])
        for k, duct in enumerate(ducts if keys & {"packing", "compliance", "soft_wall"} else ()):
            if duct.packing:
                beads[k], porosities[k] = duct.packing.diameter, duct.packing.porosity
            compliances[k] = duct.compliance or 0
            for j in np.flatnonzero(stretches.owners == k) if duct.soft_wall else ():
                assert duct.soft_wall
                compliances[k] += duct.soft_wall.compliance(
                    stretches.diameters[j], stretches.lengths[j]
                )
        roughnesses, losses = (np.nan_to_num(numbers[key]) for key in ("roughness", "loss"))
        lengths, given = numbers["length"], numbers["resistance"]
        growths = np.fmax(
            numbers["end_width"] / numbers["width"],
            (numbers["end_diameter"] / numbers["diameter"]) ** 2,
        )
        return cls(
            fluid,
            stretches,
            lengths,
            np.nan_to_num(growths, nan=1),
            given,
            roughnesses,
            losses,
            beads,
            porosities,
            compliances,
        )

    @classmethod
    def of_tubes(
        cls, tubes: Sequence[Duct], fluid: Properties, sections: BoreSolver, *, in_time: bool
    ) -> Self:
        numbers = {key: np.array([getattr(t, key) for t in tubes], dtype=float) for key in NUMBERS}
        numbers["depth"] = np.nan_to_num(numbers["depth"], nan=math.inf, posinf=math.inf)
        keys = frozenset[str]().union(*(tube.model_fields_set for tube in tubes))
        return cls.of(tubes, numbers, keys, fluid, sections, in_time=in_time)

    def __len__(self) -> int:
        return len(self.lengths)

    def check(self, key_of: Callable[[int], str]) -> None:
        diameters = self.diameters
        for key, too_large in (
            ("roughness", self.roughnesses > diameters / 2),
            ("packing.diameter", self.beads > diameters / 2),
        ):
            for k in np.flatnonzero(too_large).tolist():
                raise InputError(
                    f"{key_of(k)}.{key}: is over half the duct's size. Check its unit."
                )

    @property
    def areas(self) -> Floats:
        return self.stretches.areas[: len(self)]

    @property
    def diameters(self) -> Floats:
        return self.stretches.diameters[: len(self)]

    def end_area(self, duct: int, end: int) -> float:
        """Return a duct's area at its start (0) or its end (1)."""
        growth = self.growths[duct] if end else 1 / self.growths[duct]
        return float(self.areas[duct] * max(growth, 1))

    @cached_property
    def is_open(self) -> Mask:
        """Whether each duct's friction is that of its walls."""
        return np.isnan(self.given_resistances) & np.isnan(self.beads)

    @cached_property
    def volumes(self) -> Floats:
        at = self.stretches
        return self._sums(at.lengths * at.areas) * np.nan_to_num(self.porosities, nan=1)

    @cached_property
    def uncertainties(self) -> Floats:
        """The relative error of each drop."""
        of_thinning = THINNING_ERROR if self.fluid.thinning else 0.0
        return self.stretches.uncertainties[: len(self)] + of_thinning

    @cached_property
    def inertances(self) -> Floats:
        """Each duct's inertance, by developed laminar flow's kinetic energy: exact if slow."""
        at, is_empty = self.stretches, np.isnan(self.beads)
        momenta = np.where(is_empty[at.owners], at.momenta, 1 / self.porosities[at.owners])
        inertances = self.fluid.density * self._sums(momenta * at.lengths / at.areas)
        return np.where(np.isnan(inertances), 0, inertances)

    def drops(self, flows: Floats) -> tuple[Floats, Floats]:
        """Compute the drops of p + rho g z, and their slopes with respect to the flows."""
        at, (linear, quadratic) = self.stretches, self._coefficients
        drops, slopes = (linear + k * quadratic * abs(flows) for k in (1, 2))
        if self.fluid.thinning or (abs(flows[at.owners]) > self._laminar_flows).any():
            friction, steepness = self.friction(flows)
            resistances = np.where(self.is_open[at.owners], friction * self._per_friction, 0)
            minor = quadratic * abs(flows)
            drops = np.where(self.is_open, minor + self._sums(resistances), drops)
            slopes = np.where(self.is_open, 2 * minor + self._sums(resistances * steepness), slopes)
        return drops * flows, slopes

    def reynolds(self, flows: Floats) -> tuple[Floats, Floats, Floats]:
        """Compute each stretch's Re, the viscosity in it, and d(ln viscosity)/d(ln flow)."""
        at = self.stretches
        speeds = abs(flows[at.owners]) / at.areas
        viscosities, slopes = self.fluid.viscosity + 0 * at.areas, 0 * at.areas
        if self.fluid.thinning:
            viscosities, slopes = apparent_viscosity(self.fluid.thinning)(8 * speeds / at.diameters)
        return self.fluid.density * speeds * at.diameters / viscosities, viscosities, slopes

    def friction(self, flows: Floats) -> tuple[Floats, Floats]:
        """Compute each stretch's f Re times the viscosity, and d(ln drop)/d(ln flow).

        A thinning fluid is always taken to be laminar.
        """
        at, (reynolds, viscosities, slopes) = self.stretches, self.reynolds(flows)
        friction, steepness = at.friction_reynolds * viscosities, 1 + slopes
        fast = np.flatnonzero((reynolds > LAMINAR_LIMIT) & self.is_open[at.owners])
        if len(fast) and not self.fluid.thinning:
            roughness = self.roughnesses[at.owners[fast]] / at.diameters[fast]
            factors, slopes = darcy_factor(reynolds[fast], at.friction_reynolds[fast], roughness)
            friction[fast], steepness[fast] = factors * (reynolds * viscosities)[fast], 2 + slopes
        return friction, steepness

    @cached_property
    def _per_friction(self) -> Floats:
        at = self.stretches
        return at.lengths / (2 * at.diameters**2 * at.areas)

    @cached_property
    def _laminar_flows(self) -> Floats:
        at, fluid = self.stretches, self.fluid
        return LAMINAR_LIMIT * fluid.viscosity / fluid.density * at.areas / at.diameters

    @cached_property
    def _coefficients(self) -> tuple[Floats, Floats]:
        """The a and b of a laminar drop, a Q + b Q |Q|."""
        at, fluid = self.stretches, self.fluid
        linear = fluid.viscosity * self._sums(at.friction_reynolds * self._per_friction)
        quadratic = np.where(self.losses > 0, self.losses * fluid.density / (2 * self.areas**2), 0)
        if (packed := ~np.isnan(self.beads)).any():
            viscous, inertial = ergun(self.beads, self.porosities)
            viscous = viscous * fluid.viscosity * self._sums(at.lengths / at.areas)
            inertial = inertial * fluid.density * self._sums(at.lengths / at.areas**2)
            linear = np.where(packed, viscous, linear)
            quadratic += np.where(packed, inertial, 0)
        return np.where(np.isnan(self.given_resistances), linear, self.given_resistances), quadratic

    def _sums(self, by_stretch: Floats) -> Floats:
        return np.bincount(self.stretches.owners, by_stretch, len(self))


def _stretches(numbers: Mapping[str, Floats], *, in_time: bool) -> Stretches:
    """Build stretches as if all were rectangles or circles. A taper is a Gauss rule in ln(size)."""
    is_round = ~np.isnan(numbers["diameter"])
    first = np.where(is_round, numbers["diameter"], numbers["width"])
    last = np.where(is_round, numbers["end_diameter"], numbers["end_width"])
    tapered = abs(last / first - 1) > 1e-9
    sizes, lengths = np.fmin(first, last), np.where(tapered, 0, numbers["length"])
    owners = np.arange(len(sizes))
    if len(tapers := np.flatnonzero(tapered)):
        nodes, weights = np.polynomial.legendre.leggauss(_TAPER_POINTS)
        a, b = first[tapers, None], last[tapers, None]
        along = a * (b / a) ** ((nodes + 1) / 2)
        shares = weights / 2 * along * np.log(b / a) / (b - a)
        owners, sizes = np.append(owners, np.repeat(tapers, len(nodes))), np.append(sizes, along)
        lengths = np.append(lengths, shares * numbers["length"][tapers, None])
    depths, is_round = numbers["depth"][owners], is_round[owners]
    is_plane = np.isinf(depths) & ~is_round
    columns = np.full((len(fields(Bore)), len(sizes)), np.nan)
    boxes = ~(is_round | is_plane)
    for chosen, bore in (
        (is_round, circle(sizes[is_round])),
        (is_plane, plates(sizes[is_plane])),
        (boxes, rectangle(sizes[boxes], depths[boxes], with_momentum=in_time)),
    ):
        for column, field in zip(columns, fields(Bore), strict=True):
            column[chosen] = getattr(bore, field.name)
    return Stretches(owners, lengths, *columns)


def _put(stretches: Stretches, k: int, section: Section | None, sections: BoreSolver) -> None:
    if section is None:
        bore = Bore(*[np.nan] * 4)
    elif section.shape not in ("rectangle", "circle"):
        bore = closed_form(section) or sections(section)
    else:
        return
    columns = [getattr(stretches, field.name) for field in fields(Stretches)[2:]]
    for column, value in zip(columns, astuple(bore), strict=True):
        column[k] = value
