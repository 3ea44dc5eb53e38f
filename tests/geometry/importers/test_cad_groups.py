"""The groups of scripts and meshes, what scripts include, and what is left out. In millimetres."""

import math
from pathlib import Path

import gmsh
import pytest

from microfem.case.files.fingerprints import fingerprint
from microfem.geometry.planar.kernel import gmsh_model
from tests.commands import microfem, write
from tests.geometry.importers.test_cad_units import codes
from tests.geometry.importers.test_solids import BOX, GROUPS, export, plate, slab, solid, solid_case

OCC = 'SetFactory("OpenCASCADE");\n'
SLAB = OCC + "Box(1) = {0, -0.2, -0.05, 1, 0.4, 0.1};\n"
ENDS = 'Physical Surface("inlet") = {1}; Physical Surface("outlet") = {2};\n'
SLIP = {"slip_length": "10 um"}


def saved(name, text, **options):
    """Write a script, or its mesh."""
    write(text, "a.geo")
    if name != "a.geo":
        with gmsh_model({f"Mesh.{key}": value for key, value in options.items()}):
            gmsh.merge("a.geo")
            gmsh.model.mesh.generate(gmsh.model.getDimension())
            gmsh.write(name)
    return name


def slab_with(group, faces, name="a.geo"):
    """The slab's faces 3 and 4 are its sides, 5 its floor and 6 its lid."""
    groups = f'Physical Surface("{group}") = {{{faces}}}; Physical Volume("fluid") = {{1}};\n'
    return saved(
        name, SLAB + ENDS + groups, **({"StlOneSolidPerSurface": 2} if "stl" in name else {})
    )


@pytest.mark.parametrize("name", ["a.geo", "a.stl"])
def test_a_group_of_all_the_walls_is_no_port(name):
    settings = {"boundary.wall": SLIP | {"group": "wall"}}
    found = solid(slab_with("wall", "3:6", name), GROUPS, settings)
    assert (found.drawing, found.warnings) == ("plan", ())
    assert found.chip.plan.named("wall").sum() == 2
    assert found.openings["inlet"].area == pytest.approx(4e-8, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("group", "faces", "name", "drawing", "warned"),
    [
        ("skin", "3:6", "a.geo", "solid", []),
        ("wall", "3:6", "a.msh", "solid", []),
        ("skin", "3, 4", "a.geo", "plan", []),
        ("wall", "3, 4", "a.geo", "plan", ["wider_wall"]),
        ("wall", "6", "a.msh", "solid", ["wider_wall"]),
        ("lid", "6", "a.geo", "plan", []),
        ("lid", "3", "a.geo", "solid", []),
    ],
)
def test_a_walls_condition_holds_on_its_group(group, faces, name, drawing, warned):
    found = solid(slab_with(group, faces, name), GROUPS, {f"boundary.{group}": SLIP})
    assert (found.drawing, codes(found), list(found.openings)) == (drawing, warned, [*GROUPS])
    assert group in found.boundaries


def test_inspect_takes_no_group_of_walls_for_a_port():
    assert "Port 3" not in microfem("inspect", slab_with("pdms", "3:6"), "--unit", "mm").stdout


def test_a_side_that_is_named_lid_is_not_the_lid_of_a_flat_plan():
    name = saved("a.geo", OCC + 'Rectangle(1) = {0, -0.2, 0, 1, 0.4}; Physical Curve("lid") = {3};')
    found = solid(name, settings={"boundary.lid": SLIP}, depth=0.1)
    assert (codes(found), found.chip.plan.named("lid").sum()) == (["cap_named_group"], 0)


def test_a_wall_group_does_not_choose_the_piece_of_a_flat_mesh():
    plates = "Rectangle(1) = {0, 1, 0, 1, 0.2}; Rectangle(2) = {0, -0.2, 0, 1, 0.4};\n"
    groups = 'Physical Curve("rails") = {1, 3, 5, 7}; Physical Surface("fluid") = {1, 2};\n'
    name, walls = saved("a.msh", OCC + plates + groups), {"boundary.rails": SLIP}
    found = solid(name, settings=walls, depth=0.1)
    assert found.volume == pytest.approx(BOX, rel=1e-9, abs=0)
    assert found.chip.plan.named("rails").sum() == 2


@pytest.mark.parametrize(("order", "quadrangles", "version"), [(2, 0, 2.2), (3, 1, 4.1)])
def test_a_flat_mesh_keeps_its_curved_edges(order, quadrangles, version):
    def holed(occ):
        plate(occ)
        occ.cut([(2, 1)], [(2, occ.addDisk(0.5, 0, 0, 0.1, 0.1))])

    keys = {"ElementOrder": order, "RecombineAll": quadrangles, "MshFileVersion": version}
    found = solid(export("a.msh", holed, **keys), GROUPS, depth=0.1)
    # The chords of the seven edges would lose 13 % of the hole.
    assert 0.4 - 1e6 * found.plan_area == pytest.approx(math.pi * 0.01, rel=5e-3)


@pytest.mark.parametrize(("name", "version"), [("a.geo", 4.1), ("a.msh", 4.1), ("a.msh", 2.2)])
def test_several_regions_and_a_wall_of_no_thickness_are_told(name, version):
    halves = "Box(1) = {0, -0.2, -0.05, 0.5, 0.4, 0.1}; Box(2) = {0.5, -0.2, -0.05, 0.5, 0.4, 0.1};"
    groups = 'Physical Volume("fluid") = {1}; Physical Volume("gel") = {2};'
    text = f'{OCC}{halves} Coherence; {groups} Physical Surface("membrane") = {{2}};\n'
    found = solid(saved(name, text, MshFileVersion=version))
    assert codes(found) == ["several_regions", "inner_groups"]


def test_a_partitioned_mesh_of_the_old_format_keeps_its_groups():
    write(SLAB + ENDS + 'Physical Volume("fluid") = {1};\n', "a.geo")
    with gmsh_model({"Mesh.MshFileVersion": 2.2}):
        gmsh.merge("a.geo")
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.partition(3)
        gmsh.write("a.msh")
    found = solid("a.msh", GROUPS)
    assert (found.volume, codes(found)) == (pytest.approx(BOX, rel=1e-9, abs=0), [])
    assert found.openings["inlet"].area == pytest.approx(4e-8, rel=1e-6, abs=0)


def test_a_volume_in_no_group_and_a_scaling_factor_are_told():
    more = "Box(2) = {0, 0.2, -0.05, 1, 1, 0.1}; Physical Volume(1) = {1}; Mesh.ScalingFactor = 2;"
    found = solid(saved("a.geo", SLAB + more))
    assert found.volume == pytest.approx(BOX, rel=1e-9, abs=0)
    assert codes(found) == ["mesh_scaling", "ungrouped_regions"]


def test_a_seam_in_a_flat_mesh_is_told():
    halves = "Rectangle(1) = {0, -0.2, 0, 0.5, 0.4}; Rectangle(2) = {0.5, -0.2, 0, 0.5, 0.4};\n"
    assert codes(solid(saved("a.msh", OCC + halves), depth=0.1)) == ["inner_walls"]


@pytest.mark.parametrize("name", ["a.step", "a.iges", "a.brep", "a.stl"])
def test_a_loose_face_beside_a_solid_is_told(name):
    def with_baffle(occ):
        slab(occ)
        occ.rotate([(2, occ.addRectangle(0.3, -0.05, 0, 0.2, 0.1))], 0, 0, 0, 1, 0, 0, math.pi / 2)

    found = solid(export(name, with_baffle))
    assert found.volume == pytest.approx(BOX, rel=1e-6, abs=0)
    assert codes(found) == ["inner_walls" if name == "a.stl" else "loose_faces"]


def test_a_script_includes_files_by_relative_paths_with_their_constants_and_macros():
    for folder in ("chips", "common"):
        Path(folder).mkdir()
    export("common/slab.step", slab)
    macro = "Macro Widen\nDilate {{0, 0, 0}, {1, w, 1}} { Volume{1}; }\nReturn\n"
    write(f'DefineConstant[ w = 1 ];\n{macro}v() = ShapeFromFile("slab.step");', "common/a.inc")
    name = write(
        f"{OCC}/* It's */ Include \"../common/a.inc\"; // it's\nCall Widen;", "chips/a.geo"
    )
    assert solid(name, parameters={"w": 2}).volume == pytest.approx(2 * BOX, rel=1e-6, abs=0)
    before = fingerprint(solid_case(name))
    export("common/slab.step", plate)
    assert fingerprint(solid_case(name)) != before
