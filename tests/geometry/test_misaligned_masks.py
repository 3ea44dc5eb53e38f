"""Regions that touch a curve, run just beside one, leave a lip on a port, or change nothing."""

import numpy as np
import pytest

import microfem as mf
from microfem.errors import InputError
from microfem.mesh.base import base_mesh
from microfem.mesh.spacing import LEAN
from tests.geometry.regions import CHANNEL, body_of, box, case_of, check_seams, codes, drawing

SHORT = CHANNEL | {"length": 300}
HOLES = {
    "inlet": {"at": [0, 0], "diameter": 80, "pressure": "1 Pa"},
    "outlet": {"at": [1000, 0], "diameter": 80, "pressure": 0},
}


def resistance(*arguments):
    result = mf.solve(case_of(*arguments).replace(solver=mf.Solver(tolerance=0.05)))
    assert result.converged
    return result.resistance


def agree(one, other):
    return abs(one.value - other.value) < one.error + other.error


@pytest.mark.parametrize(("y", "diameter"), [(0, 100), (0, 99.99), (30, 40)])
def test_a_well_that_touches_a_wall_is_like_one_that_just_crosses_it(y, diameter):
    well = {"center": [150, y], "floor": -30, "depth": 80}
    assert agree(*(resistance(SHORT, [well | {"diameter": diameter + k}]) for k in (0, 0.3)))


def test_a_pillar_may_be_as_wide_as_its_weir():
    shape = {"kind": "outline", "depth": 30, "pillars": [[150, 0, 20]]} | box(0, -50, 300, 50)
    ends = {"inlet": {"at": [0, 0], "pressure": "1 Pa"}, "outlet": {"at": [300, 0], "pressure": 0}}
    weirs = (box(130 - k, -60, 170, 60, depth=15) for k in (0, 0.2))
    assert agree(*(resistance(shape, [weir], ends) for weir in weirs))


def pads(shift, radius=200):
    def layer(x, y):
        return [(x, y, radius), (1000 + x, y, radius), (x, y - 50, 1000 + x, y + 50)]

    path = drawing({"deep": layer(0, 0), "thin": layer(shift.real, shift.imag)}, "gds")
    return {"kind": "file", "path": path, "depth": {"1": 25, "2": 5}}


@pytest.mark.parametrize("seed", range(10))
def test_round_pads_on_masks_that_are_out_of_line_get_a_modest_mesh(seed):
    size, angle = np.random.default_rng(seed).uniform([-2, 0], [0.3, 2 * np.pi])
    body = body_of(pads(10**size * np.exp(1j * angle), [100, 500][seed % 2] - 10), (), HOLES)
    check_seams(body)
    mesh = base_mesh(body.chip, spacing=LEAN)
    assert len(mesh.cells) < 5000
    assert not len(mesh.pinched_facets())


def test_a_slight_shift_of_a_mask_hardly_changes_the_resistance():
    assert agree(*(resistance(pads(shift, 100), (), HOLES) for shift in (0j, 0.07 + 0.02j)))


@pytest.mark.parametrize(("lip", "is_told"), [(0.05, True), (5, True), (100, False)])
def test_a_port_on_a_short_shallow_lip_is_told_of(lip, is_told):
    layers = {"deep": [(lip, -50, 1000, 50)], "thin": [(0, -50, 1000, 50)]}
    shape = {"kind": "file", "path": drawing(layers, "dxf"), "depth": {"deep": 30, "thin": 2}}
    ends = {"inlet": {"at": [0, 0], "pressure": "1 Pa"}, "outlet": {"at": [1000, 0], "pressure": 0}}
    assert codes(body_of(shape, (), ends)) == ["port_on_lip"] * is_told


def test_what_changes_nothing_or_is_far_too_deep_is_told_of():
    weir, cover = box(400, -60, 440, 60, depth=10), box(390, -60, 450, 60, depth=20)
    assert codes(body_of(CHANNEL, [weir, cover])) == ["hidden_region"]
    assert codes(body_of(CHANNEL, [cover, weir])) == []
    assert codes(body_of(CHANNEL, [weir | {"depth": 10_000}])) == ["deep_region"]
    path = drawing({"flow": [(-100, -100, 1100, 100)], "weir": [(500, 0, 30)]}, "dxf")
    for depth, told in ((20, ["hidden_layer"]), (60, [])):
        shape = {"kind": "file", "path": path, "depth": {"flow": 40, "weir": depth}}
        assert codes(body_of(shape, (), HOLES)) == told


def test_a_well_may_lie_wholly_under_a_punched_hole():
    shape = {"kind": "outline", "depth": 30} | box(-100, -100, 1100, 100)
    body = body_of(shape, [{"center": [0, 0], "diameter": 80, "floor": -50, "depth": 80}], HOLES)
    assert body.openings["inlet"].area == pytest.approx(np.pi * 80 * 30e-12)


def test_a_well_whose_depth_leaves_out_the_channel_is_refused_with_its_heights():
    with pytest.raises(InputError, match="from z = -30 um to 0 m on one side, and from 0 m to 50"):
        body_of(CHANNEL, [{"center": [200, 0], "diameter": 40, "floor": -30, "depth": 30}])
