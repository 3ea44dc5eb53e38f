"""A drawing's layers become regions: deeper, sunk in the floor, or a little out of line."""

import math

import numpy as np
import pytest
import shapely

from microfem.errors import InputError
from tests.geometry.regions import body_of, check_seams, codes, drawing, volume_of

PORTS = {"inlet": {"at": [0, 0], "pressure": "1 Pa"}, "outlet": {"at": [1000, 0], "pressure": 0}}
FLOW = [(0, -50, 1000, 50)]


def drawn_body(layers, depth, suffix="dxf", regions=()):
    if suffix == "gds":
        depth = {str(k): each for k, each in enumerate(depth.values(), 1)}
    shape = {"kind": "file", "path": drawing(layers, suffix), "depth": depth}
    return body_of(shape, regions, PORTS)


def spans_at(body, *places):
    points = body.chip.frame.inward(1e-6 * np.array(places, dtype=complex))
    return 1e6 * (body.chip.floor + body.length * body.chip.regions.span(points))


@pytest.mark.parametrize("well", [{"depth": 80, "floor": -30}, {"depth": 30, "floor": -30}])
def test_a_layer_may_sink_into_the_floor_under_a_groove(well):
    layers = {"flow": FLOW, "wells": [(300, 0, 20), (500, 0, 20)], "top": [(500, -50, 600, 50)]}
    body = drawn_body(layers, {"flow": 50, "wells": well, "top": 70})
    expected = np.array([[0, 50], [-30, 50], [-30, 70], [0, 70]])
    assert spans_at(body, 100, 300, 510, 580) == pytest.approx(expected)
    assert 1e18 * body.volume == pytest.approx(5.2e6 + 60 * math.pi * 400, rel=1e-5)


def test_the_shallowest_layer_may_have_a_raised_floor():
    layers = {"flow": [(0, -50, 400, 50), (450, -50, 1000, 50)], "gap": [(390, -50, 460, 50)]}
    dip = {"center": [700, 0], "diameter": 40, "floor": -5, "depth": 55}
    body = drawn_body(layers, {"flow": 50, "gap": {"depth": 5, "floor": 45}}, regions=[dip])
    assert spans_at(body, 100, 420, 700) == pytest.approx(np.array([[0, 50], [45, 50], [-5, 50]]))
    assert body.openings["inlet"].centroid[2] == pytest.approx(25e-6)


def test_a_layer_cannot_pass_over_another():
    with pytest.raises(InputError, match="above another's lid"):
        drawn_body(
            {"flow": FLOW, "b": [(300, 0, 20)]}, {"flow": 50, "b": {"depth": 9, "floor": 60}}
        )


def check(seed, suffix):
    rng, layers = np.random.default_rng(seed), {"flow": FLOW}
    for name in ("mid", "deep"):
        shift = rng.choice([0, 0, 0.002, 0.02, 0.3, 2]) * rng.uniform(-1, 1, 2)
        places = np.column_stack([rng.permutation(4) * 200 + 200, rng.integers(-1, 2, 4) * 30])
        layers[name] = [
            (x, y, r) if rng.random() < 0.4 else (x - r, y - h, x + r, y + h)
            for x, y, r, h in np.hstack([places + shift, rng.choice([20, 50, 70], (4, 2))]).tolist()
        ]
    depths = {"flow": 50, "mid": 70, "deep": 120}
    body = drawn_body(layers, depths, suffix)
    check_seams(body)
    areas = [
        shapely.union_all(
            [
                shapely.Point(s[:2]).buffer(s[2], 360) if len(s) == 3 else shapely.box(*s)
                for s in own
            ]
        )
        for own in layers.values()
    ]
    expected = volume_of(shapely.union_all(areas), 50, [*zip(areas, depths.values(), strict=True)])
    # The importer may move a faceted wall by 1 % of the local width.
    assert 1e18 * body.volume == pytest.approx(expected, rel=2e-3)
    return body


@pytest.mark.parametrize("suffix", ["dxf", "gds", "svg"])
def test_random_layers_have_the_right_volume_and_closed_seams(suffix):
    for seed in range(5):
        check(seed, suffix)


@pytest.mark.parametrize(("miss", "seams"), [(0.01, 2), (0.5, 3)])
def test_a_layer_that_stops_a_hair_short_of_the_wall_is_snapped(miss, seams):
    body = drawn_body({"flow": FLOW, "b": [(300, -50, 500, 50 - miss)]}, {"flow": 50, "b": 80})
    assert len(body.chip.regions.seams.edges) == seams
    assert ("snapped_region" in codes(body)) == (seams == 2)
