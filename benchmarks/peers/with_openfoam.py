"""OpenFOAM's simpleFoam, with SIMPLEC, on hexahedra that cover half the depth.

A plan of right angles gets an orthogonal grid that is graded to its walls. Another gets Gmsh's
quadrilaterals, with boundary layers. The layers through the depth are even, as suits a parabola.
"""

import os
import re
import subprocess
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import gmsh
import numpy as np
import shapely

from benchmarks.peers.plans import crowded, draw, grade
from benchmarks.peers.problems import Problem, run

PATCHES = ("inlet", "outlet", "wall", "mirror")
SCHEMES = """
ddtSchemes { default steadyState; }
gradSchemes { default Gauss linear; }
divSchemes { default Gauss linear; div(phi,U) bounded Gauss linear; }
laplacianSchemes { default Gauss linear corrected; }
"""
SOLUTION = """
solvers {
    p { solver GAMG; smoother DICGaussSeidel; tolerance 1e-12; relTol 0.05; }
    U { solver smoothSolver; smoother symGaussSeidel; tolerance 1e-12; relTol 0.1; }
}
SIMPLE { consistent yes; residualControl { p %g; } }
relaxationFactors { equations { U 0.95; } }
"""
CONTROL = """
application simpleFoam; startFrom startTime; startTime 0; stopAt endTime; endTime 100000; deltaT 1;
writeControl timeStep; writeInterval 100000; writePrecision 10;
"""


def orthogonal(problem: Problem, size: float) -> tuple[np.ndarray, np.ndarray]:
    def lines(stops: set[float]) -> np.ndarray:
        places = []
        for a, b in pairwise(sorted(stops)):
            half = crowded((b - a) / 2, size / 2, 1 + 2 * size)
            places += [a + half[:-1], b - half[:0:-1]]
        return np.append(np.concatenate(places), max(stops))

    xs = (
        np.linspace(*problem.span, 5)
        if problem.is_duct
        else lines({p.real for p in problem.corners})
    )
    grid = np.add.outer(xs, 1j * lines({p.imag for p in problem.corners}))
    n = np.arange(grid.size).reshape(grid.shape)
    quads = np.stack([n[:-1, :-1], n[1:, :-1], n[1:, 1:], n[:-1, 1:]], axis=-1).reshape(-1, 4)
    middles = grid.ravel()[quads].mean(axis=1)
    plan = shapely.Polygon([(p.real, p.imag) for p in problem.corners])
    return grid.ravel(), quads[shapely.contains_xy(plan, middles.real, middles.imag)]


def paved(problem: Problem, size: float) -> tuple[np.ndarray, np.ndarray]:
    """At twice the size, since Gmsh then splits every cell into quadrilaterals."""
    _, walls = draw(problem)
    along = size * (4 if problem.pillars else 24)
    grade(problem, walls, along, 3 * along, 0.3)
    field = gmsh.model.mesh.field
    field.setNumbers(layer := field.add("BoundaryLayer"), "CurvesList", walls)
    points = [t for _, t in gmsh.model.getEntities(0)]
    ends = [t for t in points if gmsh.model.getValue(0, t, [])[0] in problem.span]
    field.setNumbers(layer, "PointsList", ends)
    thickness = 0.3 if problem.pillars else 2.5
    for key, value in {"Size": size, "Ratio": 1.4, "Thickness": thickness, "Quads": 1}.items():
        field.setNumber(layer, key, value)
    field.setAsBoundaryLayer(layer)
    for option, value in {"Algorithm": 8, "RecombineAll": 1, "SubdivisionAlgorithm": 1}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.model.mesh.generate(2)
    tags, xyz, _ = gmsh.model.mesh.getNodes()
    points = np.zeros(int(tags.max()) + 1, dtype=complex)
    points[tags] = xyz.reshape(-1, 3) @ [1, 1j, 0]
    quads = gmsh.model.mesh.getElementsByType(3)[1].reshape(-1, 4).astype(int)
    is_clockwise = (points[quads].conj() * np.roll(points[quads], -1, axis=1)).imag.sum(axis=1) < 0
    return points, np.where(is_clockwise[:, None], quads[:, ::-1], quads)


def write_mesh(path: Path, problem: Problem, size: float, layers: int) -> int:
    points, quads = (orthogonal if problem.is_rectilinear else paved)(problem, size)
    used, quads = np.unique(quads, return_inverse=True)
    points, quads = points[used], quads.reshape(-1, 4) + 1
    heights, count = np.linspace(0, 0.5, layers + 1), len(points)
    sides = np.stack([quads, np.roll(quads, -1, axis=1)], axis=-1).reshape(-1, 2)
    _, firsts, uses = np.unique(np.sort(sides), axis=0, return_index=True, return_counts=True)
    rim = sides[firsts[uses == 1]]
    ends = [abs(points[rim - 1].real - x).max(axis=1) < 1e-9 for x in problem.span]
    patch, top = np.select(ends, [1, 2], 3), count * (len(heights) - 1)
    rows = [[3, 2, 3, 3, *q] for q in quads] + [[3, 2, 4, 4, *q] for q in quads + top]
    for low in range(0, top, count):
        walls = np.hstack([rim + low, rim[:, ::-1] + low + count]).tolist()
        rows += [[3, 2, k, k, *face] for k, face in zip(patch, walls, strict=True)]
        rows += [
            [5, 2, 5, 5, *cell] for cell in np.hstack([quads + low, quads + low + count]).tolist()
        ]
    places = [f"{p.real!r} {p.imag!r} {z!r}" for z in heights.tolist() for p in points.tolist()]
    sections = {
        "PhysicalNames": [f'2 {k} "{name}"' for k, name in enumerate(PATCHES, 1)],
        "Nodes": [f"{k} {place}" for k, place in enumerate(places, 1)],
        "Elements": [" ".join(map(str, [k, *row])) for k, row in enumerate(rows, 1)],
    }
    with path.open("w") as file:
        print("$MeshFormat\n2.2 0 8\n$EndMeshFormat", file=file)
        for name, lines in sections.items():
            print(f"${name}", len(lines), *lines, f"$End{name}", sep="\n", file=file)
    return len(quads) * (len(heights) - 1)


def write(path: Path, kind: str, text: str) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        f"FoamFile {{ version 2.0; format ascii; class {kind}; object {path.name}; }}\n{text}"
    )


def field(dimensions: str, zero: str, *conditions: str) -> str:
    patches = zip(PATCHES, (*conditions, "symmetryPlane"), strict=True)
    sides = " ".join(f"{name} {{ type {condition}; }}" for name, condition in patches)
    return f"dimensions [{dimensions}]; internalField uniform {zero}; boundaryField {{ {sides} }}"


def solve(problem: Problem, size: float, layers: float) -> tuple[float, int, float]:
    """Only simpleFoam is timed, since the mesh reaches it by a slow route through text."""
    density = problem.density or 1e-6
    with tempfile.TemporaryDirectory() as name:
        case = Path(name)

        def call(*command: str) -> None:
            environment = {"WM_PROJECT_DIR": "/usr/share/openfoam", **os.environ, "PWD": name}
            subprocess.run(
                command, cwd=case, env=environment, check=True, stdout=subprocess.DEVNULL
            )

        cells = write_mesh(case / "mesh.msh", problem, size, int(layers))
        for path, text in {
            "system/controlDict": CONTROL,
            "system/fvSchemes": SCHEMES,
            "system/fvSolution": SOLUTION % (1e-4 * min(size, 1 / layers) ** 2),
            "constant/transportProperties": f"transportModel Newtonian; nu {1 / density};",
            "constant/turbulenceProperties": "simulationType laminar;",
        }.items():
            write(case / path, "dictionary", text)
        call("gmshToFoam", "mesh.msh")
        boundary = case / "constant/polyMesh/boundary"
        boundary.write_text(
            re.sub(r"(mirror\s*\{\s*type\s+)\w+", r"\1symmetryPlane", boundary.read_text())
        )
        call("renumberMesh", "-overwrite")
        square = "pressureInletVelocity; value uniform (0 0 0)"
        write(
            case / "0/U",
            "volVectorField",
            field("0 1 -1 0 0 0 0", "(0 0 0)", square, square, "noSlip"),
        )
        held = [f"fixedValue; value uniform {p}" for p in (1 / density, 0)]
        write(case / "0/p", "volScalarField", field("0 2 -2 0 0 0 0", "0", *held, "zeroGradient"))
        started = time.perf_counter()
        call("simpleFoam")
        seconds = time.perf_counter() - started
        fluxes = re.search(
            r"outlet\s*\{[^(]*\(([^)]*)\)", next(case.glob("[1-9]*/phi")).read_text()
        )
    return 2 * sum(map(float, fluxes[1].split())), 4 * cells, seconds


if __name__ == "__main__":
    run(solve)
