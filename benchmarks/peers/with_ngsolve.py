"""High-order Taylor-Hood prisms in NGSolve, on half the depth, with thin layers at the walls.

A duct's prisms lie along it.
"""

import ngsolve as ng
from netgen import occ
from netgen.meshing import IdentificationType

from benchmarks.peers.problems import Problem, run


def plan(problem: Problem) -> occ.TopoDS_Shape:
    def point(p: complex) -> occ.gp_Pnt:
        return occ.Pnt(p.real, p.imag, 0)

    def edge(a: complex, b: complex, centre: complex | None) -> occ.TopoDS_Shape:
        if centre is None:
            return occ.Segment(point(a), point(b))
        middle = centre + abs(a - centre) * (a + b - 2 * centre) / abs(a + b - 2 * centre)
        return occ.ArcOfCircle(point(a), point(middle), point(b))

    face = occ.Face(occ.Wire([edge(*side) for side in problem.sides]))
    for centre, radius in problem.pillars:
        face -= occ.WorkPlane().Circle(centre.real, centre.imag, radius).Face()
    return face


def mesh_of(problem: Problem, size: float, layers: int, order: int) -> ng.Mesh:
    if problem.is_duct:
        solid, along = occ.Box((0, 0, 0), (problem.span[1], problem.corners[2].imag, 0.5)), occ.X
    else:
        solid, along = plan(problem).Extrude(0.5), occ.Z
    faces = solid.faces
    faces.name = "wall"
    faces.Min(occ.X).name, faces.Max(occ.X).name, faces.Max(occ.Z).name = (
        "inlet",
        "outlet",
        "mirror",
    )
    faces.Min(occ.Z).name = "floor"
    for edge in solid.edges:
        place = complex(edge.center[0], edge.center[1])
        if any(abs(place - p) < 1e-6 for p in problem.corners if p.real not in problem.span):
            edge.hpref = 1
    faces.Min(along).Identify(faces.Max(along), "through", IdentificationType.CLOSESURFACES)
    cells = occ.OCCGeometry(solid).GenerateMesh(maxh=size, curvaturesafety=1, grading=0.7)
    for face in cells.FaceDescriptors():
        face.domin_singular = face.domout_singular = float(face.bcname == "wall")
    mesh = ng.Mesh(cells)
    if layers:
        mesh.RefineHP(layers, 0.3)
    if not problem.is_rectilinear:
        mesh.Curve(order)
    return mesh


def solve(problem: Problem, size: float, layers: float, order: float) -> tuple[float, int]:
    order = int(order)
    mesh, across = mesh_of(problem, size, int(layers), order), "wall|floor|inlet|outlet"
    held = {"dirichletx": "wall|floor", "dirichlety": across, "dirichletz": f"{across}|mirror"}
    space = ng.VectorH1(mesh, order=order, **held) * ng.H1(mesh, order=order - 1)
    (u, p), (v, q) = space.TnT()
    stokes = ng.InnerProduct(ng.Grad(u), ng.Grad(v)) - p * ng.div(v) - q * ng.div(u)
    load, state = ng.LinearForm(v[0] * ng.ds("inlet")).Assemble(), ng.GridFunction(space)
    # A trace of mass lets a Cholesky factorisation do without pivots, and two steps take it out.
    trace = ng.BilinearForm(1e-9 * p * q * ng.dx, nonassemble=True)
    form = ng.BilinearForm(
        (stokes - 1e-9 * p * q) * ng.dx, symmetric=True, condense=True
    ).Assemble()
    outer = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    spread, gather = (
        ng.IdentityMatrix() + each
        for each in (form.harmonic_extension, form.harmonic_extension_trans)
    )
    inverse, work = spread @ outer @ gather + form.inner_solve, load.vec.CreateVector()
    for _ in range(3):
        work.data = load.vec - trace.mat * state.vec
        state.vec.data = inverse * work
    del form, outer, inverse, spread, gather
    if problem.density:
        form = ng.BilinearForm(space, condense=True)
        form += (stokes + problem.density * ng.InnerProduct(ng.Grad(u) * u, v)) * ng.dx
        form += -v[0] * ng.ds("inlet")
        limit = 1e-3 * ng.InnerProduct(load.vec, state.vec) ** 0.5
        if ng.solvers.Newton(form, state, maxerr=limit, inverse="umfpack", printing=False)[0]:
            raise SystemExit("Newton's method did not converge")
    return 2 * ng.InnerProduct(load.vec, state.vec), space.ndof


if __name__ == "__main__":
    run(solve)
