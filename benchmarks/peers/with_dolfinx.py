"""Taylor-Hood tetrahedra and MUMPS, as a DOLFINx user would write them.

With a degree, the mesh covers half the depth, is curved, and is graded to the walls.
Without one, it is a tutorial's: quadratic, on even cells of the given size.
"""

from mpi4py import MPI

import basix.ufl
import dolfinx.fem.petsc
import dolfinx.io.gmsh
import gmsh
import numpy as np
import ufl

from benchmarks.peers.plans import crowded, draw, grade
from benchmarks.peers.problems import Problem, run

MUMPS = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}


def mesh_of(problem: Problem, size: float, is_graded: bool) -> dolfinx.mesh.Mesh:
    if is_graded and problem.is_duct:
        return stretched(problem, size)
    surface, walls = draw(problem)
    if is_graded:
        grade(problem, walls, size, 10 * size, 0.8)
        layers = [max(round(0.5 / size), 1)]
        gmsh.model.occ.extrude([(2, surface)], 0, 0, 0.5, layers)
    else:
        gmsh.model.occ.extrude([(2, surface)], 0, 0, 1)
        gmsh.option.setNumber("Mesh.MeshSizeMin", size)
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(3, [1], 1)
    gmsh.model.mesh.generate(3)
    if is_graded and not problem.is_rectilinear:
        gmsh.model.mesh.setOrder(2)
    return dolfinx.io.gmsh.model_to_mesh(gmsh.model, MPI.COMM_WORLD, 0).mesh


def stretched(problem: Problem, size: float) -> dolfinx.mesh.Mesh:
    length, width = problem.corners[2].real, problem.corners[2].imag
    half = crowded(width / 2, size, 1 + size)
    across = np.append(half, width - half[-2::-1])
    counts = [2, len(across) - 1, max(round(0.5 / size), 1)]
    mesh = dolfinx.mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [length, counts[1], 0.5]], counts)
    mesh.geometry.x[:, 1] = across[mesh.geometry.x[:, 1].round().astype(int)]
    return mesh


def solve(problem: Problem, size: float, degree: float = 0) -> tuple[float, int]:
    mesh, order = mesh_of(problem, size, bool(degree)), int(degree or 2)
    elements = [
        basix.ufl.element("Lagrange", "tetrahedron", order, shape=(3,)),
        basix.ufl.element("Lagrange", "tetrahedron", order - 1),
    ]
    space = dolfinx.fem.functionspace(mesh, basix.ufl.mixed_element(elements))

    def on(axis: int, place: float) -> np.ndarray:
        return dolfinx.mesh.locate_entities_boundary(mesh, 2, lambda x: abs(x[axis] - place) < 1e-6)

    inlet, outlet = (on(0, x) for x in problem.span)
    mirror = on(2, 0.5) if degree else inlet[:0]
    ports = np.append(inlet, outlet)
    walls = np.setdiff1d(dolfinx.mesh.exterior_facet_indices(mesh.topology), [*ports, *mirror])
    held = [walls, np.append(walls, ports), np.concatenate([walls, ports, mirror])]
    bcs = [
        dolfinx.fem.dirichletbc(0.0, dolfinx.fem.locate_dofs_topological(part, 2, facets), part)
        for part, facets in zip(map(space.sub(0).sub, range(3)), held, strict=True)
    ]
    ds = ufl.Measure("ds", mesh, subdomain_data=dolfinx.mesh.meshtags(mesh, 2, np.sort(inlet), 1))
    dx, (v, q) = ufl.dx(degree=2 * order), ufl.TestFunctions(space)

    def stokes(u: ufl.Argument, p: ufl.Argument) -> ufl.Form:
        return (ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - q * ufl.div(u)) * dx

    state = dolfinx.fem.petsc.LinearProblem(
        stokes(*ufl.TrialFunctions(space)),
        v[0] * ds(1),
        bcs=bcs,
        petsc_options_prefix="stokes_",
        petsc_options=MUMPS | {"pc_type": "cholesky"} if degree else MUMPS,
    ).solve()
    u, p = ufl.split(state)
    if problem.density:
        inertia = dolfinx.fem.Constant(mesh, float(problem.density)) * ufl.dot(ufl.grad(u) * u, v)
        dolfinx.fem.petsc.NonlinearProblem(
            stokes(u, p) + inertia * dx - v[0] * ds(1),
            state,
            bcs=bcs,
            petsc_options_prefix="newton_",
            petsc_options=MUMPS | {"snes_rtol": 1e-5, "snes_error_if_not_converged": True},
        ).solve()
    flow = dolfinx.fem.assemble_scalar(dolfinx.fem.form(u[0] * ds(1)))
    return flow * (2 if degree else 1), space.dofmap.index_map.size_global


if __name__ == "__main__":
    run(solve)
