"""A random plan, 50 um deep, reads back from each kind of solid, script and mesh."""

import gmsh
import pytest

from microfem.geometry.planar.kernel import gmsh_model
from tests.commands import write
from tests.geometry.importers.random_plans import RandomPlan, xy


def script(plan, *, is_flat):
    lines = ['SetFactory("OpenCASCADE");']
    for k, corners in enumerate([plan.outline, *plan.pillars], 1):
        first, count = 100 * k, len(corners)
        for i, (x, y) in enumerate(xy(corners)):
            lines.append(f"Point({first + i}) = {{{x}, {y}, 0}};")
        for i in range(count):
            lines.append(f"Line({first + i}) = {{{first + i}, {first + (i + 1) % count}}};")
        lines.append(f"Curve Loop({first}) = {{{first}:{first + count - 1}}};")
        lines.append(f"Plane Surface({k}) = {{{first}}};")
    for n, (centre, radius) in enumerate(plan.circles, k + 1):
        lines.append(f"Disk({n}) = {{{centre.real}, {centre.imag}, 0, {radius}}};")
    lines.append(f"BooleanDifference(99) = {{Surface{{1}}; Delete;}}{{Surface{{2:{n}}}; Delete;}};")
    return (
        "\n".join(lines if is_flat else [*lines, "Extrude {0, 0, 50} { Surface{99}; Layers{1}; }"])
        + "\n"
    )


@pytest.mark.parametrize(
    ("seed", "name"),
    list(enumerate(["a.step", "a.iges", "a.brep", *2 * ["a.stl", "a.geo", "a.msh"]])),
)
def test_a_plan_reads_back(seed, name):
    plan, is_flat = RandomPlan.of(seed), name == "a.msh" or seed == 7
    write(script(plan, is_flat=is_flat), "a.geo")
    options = {"MinimumCircleNodes": 180 if name == "a.stl" else 16, "Binary": seed > 5}
    options |= {"MeshSizeExtendFromBoundary": 0, "ElementOrder": 1 + (name == "a.msh")}
    if name != "a.geo":
        with gmsh_model({f"Mesh.{key}": value for key, value in options.items()}):
            gmsh.merge("a.geo")
            if name in ("a.stl", "a.msh"):
                gmsh.model.mesh.generate(2)
            gmsh.write(name)
    found = plan.assert_read_back(name, depth="50 um" if is_flat else None)
    assert found.volume == pytest.approx(50e-6 * found.plan_area, rel=1e-6, abs=0)
