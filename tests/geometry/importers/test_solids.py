"""Solids, scripts and meshes, in millimetres."""

import math
import re
from pathlib import Path

import gmsh
import numpy as np
import pytest

import microfem as mf
from microfem.geometry.building import build_body
from microfem.geometry.planar.kernel import gmsh_model
from tests.commands import ROOT, S_CELL, microfem, write
from tests.drawings import CASE, file_case

FACES = {"in": {"at": [0, 0, 0]}, "out": {"at": [1, 0, 0]}}
GROUPS = {"inlet": {}, "outlet": {}}
POISEUILLE = 8e-3 * 1e-3 / (math.pi * 0.2e-3**4)
BOX = 1e-9 * 0.4 * 0.1


def pipe(occ):
    occ.addCylinder(0, 0, 0, 1, 0, 0, 0.2)


def slab(occ):
    occ.addBox(0, -0.2, -0.05, 1, 0.4, 0.1)


def tilted_slab(occ):
    slab(occ)
    occ.rotate(occ.getEntities(3), 0, 0, 0, 1, 0, 0, 0.5)


def plate(occ):
    occ.addRectangle(0, -0.2, 0, 1, 0.4)


def export(name, shape, names=("inlet", "outlet"), **options):
    """A mesh has a group at each end."""
    with gmsh_model({}):
        model = gmsh.model
        shape(model.occ)
        model.occ.synchronize()
        dim = model.getDimension()
        for option, value in {"MeshSizeMax": 0.2, **options}.items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        if name.endswith(".msh"):
            model.addPhysicalGroup(dim, [tag for _, tag in model.getEntities(dim)], 9)
            for x, label in enumerate(names):
                ends = model.getEntitiesInBoundingBox(
                    x % 2 - 0.01, -1, -1, x % 2 + 0.01, 1, 1, dim - 1
                )
                model.addPhysicalGroup(dim - 1, [tag for _, tag in ends], x + 1, label)
        if name.endswith((".msh", ".stl")):
            model.mesh.generate(dim if name.endswith(".msh") else 2)
        gmsh.write(name)
    return name


def solid_case(name, ports=FACES, settings=None, **geometry):
    return file_case(name, ports, settings, **{"unit": "mm", "depth": None, **geometry})


def solid(*arguments, **geometry):
    return build_body(solid_case(*arguments, **geometry).device, "layered")


def refusal(*arguments, **geometry):
    with pytest.raises(mf.InputError) as caught:
        solid(*arguments, **geometry)
    return str(caught.value)


@pytest.mark.parametrize("name", ["a.step", "a.iges", "a.brep", "a.stl"])
def test_a_solid_that_is_a_chip_becomes_a_plan(name):
    found = solid(export(name, slab))
    assert (found.drawing, found.warnings) == ("plan", ())
    assert found.volume == pytest.approx(BOX, rel=1e-6, abs=0)
    assert found.openings["out"].centroid == pytest.approx([1e-3, 0, 0], abs=1e-9)


def test_a_step_file_has_its_own_unit():
    ports = {"in": {"at": [0, 0, 0]}, "out": {"at": ["1 cm", 0, 0]}}
    write(Path(export("a.step", slab)).read_text().replace(".MILLI.", ".CENTI."), "a.step")
    assert solid("a.step", ports, unit=None).volume == pytest.approx(1e3 * BOX, rel=1e-9, abs=0)
    assert solid("a.step").volume == pytest.approx(BOX, rel=1e-9, abs=0)


def test_a_round_solid_gives_poiseuilles_resistance():
    result = mf.solve(solid_case(export("a.step", pipe), settings={"solver.inertia": False}))
    assert (result.model, result.converged, result.warnings) == ("volume", True, [])
    assert result.resistance.value == pytest.approx(POISEUILLE, abs=result.resistance.error)


@pytest.mark.parametrize("binary", [0, 1])
def test_an_stl_file_is_filled(binary):
    found = solid(export("a.stl", tilted_slab, Binary=binary))
    assert (found.drawing, found.warnings) == ("solid", ())
    assert found.volume == pytest.approx(BOX, rel=1e-6, abs=0)
    assert found.openings["in"].area == pytest.approx(4e-8, rel=1e-6, abs=0)


def test_a_bead_in_an_stl_file_is_no_fluid():
    def slab_with_bead(occ):
        slab(occ)
        occ.cut(occ.getEntities(3), [(3, occ.addBox(0.4, -0.1, -0.02, 0.2, 0.2, 0.04))])

    found = solid(export("a.stl", slab_with_bead))
    assert (found.volume, found.warnings) == (pytest.approx(BOX - 1.6e-12, rel=1e-6, abs=0), ())


def test_a_fluid_in_its_block_and_two_ports_on_one_lid_are_refused():
    def slab_in_block(occ):
        slab(occ)
        occ.cut([(3, occ.addBox(0, -1, -1, 1, 2, 2))], [(3, 1)], removeTool=False)

    assert "Save the fluid alone" in refusal(export("a.step", slab_in_block))
    on_lid = {"in": {"at": [0.2, 0, 0.05]}, "out": {"at": [0.8, 0, 0.05]}}
    assert "Give each a diameter" in refusal(export("a.step", slab), on_lid)


def test_a_scripts_solids_are_united_and_keep_their_groups_without_a_last_line_end():
    boxes = "Box(1) = {0, -0.2, 0, 1, 0.4, 0.1}; Box(2) = {0.4, -0.2, 0.05, 0.2, 0.4, 0.2};"
    groups = 'Physical Surface("inlet") = {1}; Physical Surface("outlet") = {2};'
    found = solid(write(f'SetFactory("OpenCASCADE");\n{boxes} {groups}', "a.geo"), GROUPS)
    assert found.volume == pytest.approx(BOX + 1.2e-11, rel=1e-9, abs=0)


def test_a_bend_whose_first_cells_fold_is_meshed():
    ports = {"in": {"at": [0.6, 0, 0]}, "out": {"at": [0, 0.6, 0]}}
    name = export("a.step", lambda occ: occ.addTorus(0, 0, 0, 0.6, 0.15, angle=math.pi / 2))
    found = solid(name, ports, {"solver.time_limit": "60 s"})
    assert found.openings["out"].area == pytest.approx(math.pi * 0.15e-3**2, rel=1e-4, abs=0)


def test_an_open_stl_file_is_refused():
    text = Path(export("a.stl", tilted_slab)).read_text()
    assert "is open at" in refusal(
        write(re.sub(r"(?s)facet.*?endfacet", "", text, count=1), "a.stl")
    )


@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (4.1, 1)])
def test_a_mesh_gives_its_groups_by_name_or_number(version, binary):
    name = export("a.msh", pipe, MshFileVersion=version, Binary=binary, ElementOrder=2)
    found = solid(name, {"inlet": {}, "drain": {"group": 2}})
    assert found.openings["drain"].centroid == pytest.approx([1e-3, 0, 0], abs=1e-7)
    # Parabolas on sevenths of a circle.
    assert found.volume == pytest.approx(math.pi * 0.04e-9, rel=3e-3, abs=0)


def test_a_fixed_mesh_has_its_error_from_the_degree():
    settings = {"solver.inertia": False, "solver.tolerance": "2 %"}
    case = solid_case(export("a.msh", tilted_slab), GROUPS, settings)
    exact = mf.solve(case.replace(geometry=mf.Channel(length=1e-3, width=4e-4, depth=1e-4)))
    found = mf.solve(case).resistance
    assert found.value == pytest.approx(exact.resistance.value, abs=found.error)
    assert found.error < 0.02 * found.value


@pytest.mark.parametrize("name", ["a.msh", "a.stl"])
def test_flat_facets_on_a_curved_wall_are_told(name):
    found = solid(export(name, pipe, MeshSizeMax=0.08))
    assert "flat facets are taken as the true walls" in str(found.warnings[0])


def test_a_flat_mesh_is_a_plan():
    assert solid(export("a.msh", plate), GROUPS, depth=0.1).volume == pytest.approx(
        BOX, rel=1e-9, abs=0
    )


def test_missing_and_doubled_groups_are_named():
    name = export("a.msh", slab, ("inlet", "outlet", "again"))
    assert "no group 'drain'. Its groups are: 1 (inlet), 2 (outlet)" in refusal(
        name, {"inlet": {}, "drain": {}}
    )
    assert "has faces that are in 'inlet' too" in refusal(name, {"inlet": {}, "again": {}})


@pytest.mark.parametrize("name", ["a.step", "a.iges", "a.brep", "a.stl", "a.msh"])
def test_a_truncated_solid_is_refused(name):
    data = Path(export(name, slab)).read_bytes()
    for length in np.linspace(0, len(data) - 90, 8).astype(int):
        Path(name).write_bytes(data[:length])
        assert refusal(name).startswith(f"{name}: ")


def test_a_damaged_mesh_stops_both_ranks():
    text = Path(export("a.msh", slab)).read_text()
    write(text[: len(text) // 3] + text[-len(text) // 3 :], "a.msh")
    keys = 'path = "a.msh"\nunit = "mm"\n[boundary.inlet]\npressure = "1 Pa"\n'
    case = CASE.replace('"file"\n', f'"file"\n{keys}[boundary.outlet]\npressure = 0\n')
    done = microfem("run", write(case), ranks=2)
    assert (done.returncode, done.stderr.count("a.msh: ")) == (2, 1)


def test_the_s_cell_script_takes_parameters_and_agrees_with_the_built_in_shape():
    built_in = mf.load(S_CELL, {"geometry.depth": "80 um"})
    path = ROOT / "geometries" / "s_cell.geo"
    script = built_in.replace(geometry=mf.File(path=path, unit="um", parameters={"depth": "80 um"}))
    one, other = mf.solve(built_in), mf.solve(script)
    assert (other.model, other.warnings) == ("layered", [])
    assert other.resistance.value == pytest.approx(one.resistance.value, rel=1e-4)


def test_a_parameter_that_would_have_no_effect_is_refused():
    name = write(
        'SetFactory("OpenCASCADE"); w = 0.4; Box(1) = {0, -w/2, -0.05, 1, w, 0.1};\n', "a.geo"
    )
    assert "sets this itself" in refusal(name, parameters={"w": 0.3})
    assert "has no such constant" in refusal(name, parameters={"width": 0.3})
