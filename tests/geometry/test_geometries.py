import pytest

import microfem as mf
from microfem.geometry.building import build_body
from tests.commands import ROOT, S_CELL


@pytest.fixture
def measured():
    import gmsh

    def measure(script, **parameters):
        for name, value in parameters.items():
            gmsh.parser.setNumber(name, [value])
        gmsh.merge(str(ROOT / "geometries" / script))
        return {
            gmsh.model.getPhysicalName(dim, group): sum(
                gmsh.model.occ.getMass(dim, tag)
                for tag in gmsh.model.getEntitiesForPhysicalGroup(dim, group)
            )
            for dim, group in gmsh.model.getPhysicalGroups()
        }

    gmsh.initialize(interruptible=False)
    yield measure
    gmsh.parser.clear()
    gmsh.finalize()


def test_the_channel_script_takes_its_parameters(measured):
    sizes = {"fluid": 2000 * 300 * 50, "inlet": 15_000, "outlet": 15_000, "wall": 2000 * 700}
    assert measured("channel.geo", width=300) == pytest.approx(sizes)


def test_the_s_cell_script_draws_the_built_in_shape(measured):
    body = build_body(mf.load(S_CELL, {"geometry.radius": "2 mm"}).device, "layered")
    sizes = measured("s_cell.geo", radius=2000)
    assert sizes["fluid"] == pytest.approx(1e18 * body.volume)
    assert [sizes["inlet"], sizes["outlet"]] == pytest.approx([50_000] * 2)


def test_the_network_script_names_its_three_ports(measured):
    sizes = measured("network.geo")
    assert [sizes[n] for n in ("inlet", "outlet_1", "outlet_2")] == pytest.approx([1e4, 5e3, 5e3])
    assert sizes["fluid"] == pytest.approx(50 * (200_000 + 200_000 + 205_000 + 87_500 + 90_000))
