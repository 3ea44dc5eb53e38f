"""The temperature that friction gives a developed flow: -k lap(T) = mu (shear rate)^2."""

import numpy as np

from microfem.arrays import Floats, determinant, inverse
from microfem.case.boundary import WALL
from microfem.case.heating import ADIABATIC
from microfem.case.table import suggest
from microfem.errors import InputError
from microfem.geometry.body import Body
from microfem.models.flow import Flow, shear_rate_squared
from microfem.models.space import Sites
from microfem.simplices.piecewise import Piecewise, lagrange, quadrature


def wall_temperatures(body: Body) -> dict[str, float]:
    """Of the walls that are not adiabatic."""
    case = body.chip.case
    assert case.heating
    given, names = case.heating.walls, [n for n in body.walls if not body.chip.is_mirror(n)]
    for name in given.keys() - {*names, WALL}:
        raise InputError(f"heating.walls.{name}: there is no such wall. {suggest(name, names)}")
    usual = given.get(WALL, case.heating.wall_temperature or case.fluid.kelvin)
    held = {name: kelvin for name in names if (kelvin := given.get(name, usual)) != ADIABATIC}
    if not held:
        raise InputError(
            "heating.walls: with every wall adiabatic, the fluid warms without end. Give one a "
            "temperature; heating.adiabatic_rise among the results is for no loss of heat."
        )
    if len({*held.values()}) > 1 and getattr(case.geometry, "shape", "") not in (
        "plates",
        "annulus",
    ):
        raise InputError(
            "heating.walls: walls that touch must have one temperature, or be adiabatic."
        )
    return held


def warming(flow: Flow) -> Piecewise:
    """Above the hottest wall, on a section far downstream, where the profile is developed."""
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import spsolve

    mesh, walls = flow.space.mesh, wall_temperatures(flow.space.body)
    numbers, closures = mesh.node_numbers(mesh.degree), lagrange(mesh.degree, 2).entity_closure_dofs
    stiffness, load = _integrals(flow)
    rows, columns = np.broadcast_arrays(numbers[:, :, None], numbers[:, None])
    matrix = coo_array((stiffness.ravel(), (rows.ravel(), columns.ravel()))).tocsr()
    rise = np.full(matrix.shape[0], np.nan)
    for name, kelvin in walls.items():
        facets = mesh.facets_of(name)
        nodes = np.array(closures[1])[mesh.facet_sides[facets]]
        rise[numbers[mesh.facet_cells[facets, None], nodes]] = kelvin - max(walls.values())
    free = np.isnan(rise)
    right = np.bincount(numbers.ravel(), load.ravel()) - matrix @ np.nan_to_num(rise)
    rise[free] = spsolve(matrix[free][:, free], right[free])
    return Piecewise(mesh.degree, rise[numbers][..., None])


def _integrals(flow: Flow) -> tuple[Floats, Floats]:
    """Over each cell."""
    mesh, conductivity = flow.space.mesh, flow.drives.case.fluid.thermal("conductivity")
    points, weights = quadrature(3 * mesh.degree, 2)
    basis = lagrange(mesh.degree, 2).tabulate(1, points)[..., 0]
    jacobians = mesh.geometry.derivatives(points)
    areas = abs(determinant(jacobians)) * weights
    slopes = np.moveaxis(basis[1:], 0, -1) @ inverse(jacobians)
    at = flow.samples(Sites(slice(None), points, np.zeros(1)))
    heat = at.viscosity * shear_rate_squared(at.gradient) * flow.space.body.length**2 / conductivity
    return (
        np.einsum("cq,cqia,cqja->cij", areas, slopes, slopes, optimize=True),
        (areas * heat.reshape(areas.shape)) @ basis[0],
    )
