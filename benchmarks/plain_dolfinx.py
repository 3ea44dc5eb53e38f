"""The S-cell as a DOLFINx tutorial would solve it: uniform P2/P1 tetrahedra and MUMPS.

Usage: python benchmarks/plain_dolfinx.py CELL_SIZE_IN_UM
Prints the resistance in Pa s/m^3 and the number of unknowns. Lengths inside are in mm.
"""

import math
import sys

from mpi4py import MPI

import basix.ufl
import dolfinx.fem.petsc
import dolfinx.io.gmsh
import gmsh
import numpy as np
import ufl

DEPTH, PORT, WIDTH, LENGTH, RADIUS, LEAD = 0.05, 1.0, 3.0, 3.0, 1.5, 2.0
VISCOSITY = 0.893073e-3
INLET, OUTLET, WALL = 1, 2, 3


def draw() -> float:
    """Add the S-cell to Gmsh's model, and give the x of its outlet."""
    occ = gmsh.model.occ
    climb = (WIDTH - PORT) / 2
    arc = complex(math.sqrt(RADIUS**2 - (RADIUS - climb) ** 2), climb)
    foot = complex(LENGTH, -WIDTH) / 2
    end = foot + 2 * arc + LEAD
    half = [complex(-end.real, foot.imag), foot, foot + arc, foot + 2 * arc, end]
    centres = {1: foot + 1j * RADIUS, 2: foot + 2 * arc - 1j * RADIUS}
    centres |= {k + 5: -centre for k, centre in centres.items()}
    tags = [occ.addPoint(p.real, p.imag, 0) for p in (*half, *(-p for p in half))]
    curves = [
        occ.addCircleArc(first, occ.addPoint(centres[k].real, centres[k].imag, 0), last)
        if k in centres
        else occ.addLine(first, last)
        for k, (first, last) in enumerate(zip(tags, [*tags[1:], tags[0]], strict=True))
    ]
    occ.extrude([(2, occ.addPlaneSurface([occ.addCurveLoop(curves)]))], 0, 0, DEPTH)
    occ.synchronize()
    return end.real


def make_mesh(size: float) -> dolfinx.io.gmsh.MeshData:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    end = draw()
    groups: dict[int, list[int]] = {INLET: [], OUTLET: [], WALL: []}
    for _, face in gmsh.model.getEntities(2):
        x = gmsh.model.occ.getCenterOfMass(2, face)[0]
        groups[INLET if x < 1e-6 - end else OUTLET if x > end - 1e-6 else WALL].append(face)
    for tag, faces in groups.items():
        gmsh.model.addPhysicalGroup(2, faces, tag)
    gmsh.model.addPhysicalGroup(3, [1], 1)
    gmsh.option.setNumber("Mesh.MeshSizeMin", size)
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.model.mesh.generate(3)
    data = dolfinx.io.gmsh.model_to_mesh(gmsh.model, MPI.COMM_WORLD, 0)
    gmsh.finalize()
    return data


def resistance(size: float) -> tuple[float, int]:
    data = make_mesh(size)
    mesh, facets = data.mesh, data.facet_tags
    elements = [
        basix.ufl.element("Lagrange", "tetrahedron", 2, shape=(3,)),
        basix.ufl.element("Lagrange", "tetrahedron", 1),
    ]
    space = dolfinx.fem.functionspace(mesh, basix.ufl.mixed_element(elements))
    velocities, _ = space.sub(0).collapse()
    walls = dolfinx.fem.locate_dofs_topological((space.sub(0), velocities), 2, facets.find(WALL))
    no_slip = dolfinx.fem.dirichletbc(dolfinx.fem.Function(velocities), walls, space.sub(0))
    (u, p), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    ds = ufl.Measure("ds", mesh, subdomain_data=facets)
    problem = dolfinx.fem.petsc.LinearProblem(
        (ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - q * ufl.div(u)) * ufl.dx,
        v[0] * ds(INLET),
        bcs=[no_slip],
        petsc_options_prefix="stokes_",
        petsc_options={
            "ksp_type": "preonly",
            "pc_type": "lu",
            "pc_factor_mat_solver_type": "mumps",
            "ksp_error_if_not_converged": True,
        },
    )
    flow = dolfinx.fem.assemble_scalar(dolfinx.fem.form(problem.solve()[0] * ds(OUTLET)))
    flow = np.sum(mesh.comm.allgather(flow))
    return VISCOSITY / (flow * 1e-9), space.dofmap.index_map.size_global


if __name__ == "__main__":
    print(*resistance(float(sys.argv[1]) / 1000))
