"""Random regions on every kind of plan have the volume that Shapely finds, and closed seams."""

import numpy as np
import pytest

from microfem.errors import InputError
from tests.geometry.regions import (
    CHANNEL,
    ENDS,
    area_of,
    body_of,
    box,
    check_seams,
    shape_of,
    volume_of,
)

OUTLINE = {
    "kind": "outline",
    "depth": 50,
    "points": [[0, -100], [600, -100], [600, 100], [300, 100], [200, 40], [0, 40]],
    "pillars": [[300, 0, 40], [400, 100, 20], [440, -40, 20], [460, -40, 20]],
}
HOLES = {
    "inlet": {"at": [60, -20], "diameter": 80, "pressure": "1 Pa"},
    "outlet": {"at": [600, 0], "diameter": 80, "pressure": 0},
}
S_CELL = {"kind": "s_cell", "depth": 50, "port_width": 80, "chamber_width": 240}
S_CELL |= {"chamber_length": 200, "radius": 100, "lead_length": 100}
ARRAY = {"kind": "pillar_array", "depth": 50, "diameter": 40, "pitch": 80, "rows": 4, "columns": 3}
NETWORK = {
    "kind": "network",
    "depth": 50,
    "width": 80,
    "nodes": {
        "inlet": [0, 0],
        "a": [200, 0],
        "b": [400, 200],
        "outlet": [700, 200],
        "c": [200, -200],
    },
    "channels": [
        {"from": "inlet", "to": "a", "depth": 70},
        {"from": "a", "to": "b"},
        {"from": "a", "to": "c", "depth": 60, "width": 40},
        {"from": "b", "to": "outlet", "depth": 90},
    ],
}
PLANS = {
    "channel": (CHANNEL, ENDS),
    "outline": (OUTLINE, HOLES),
    "s_cell": (S_CELL, ENDS),
    "pillar_array": (ARRAY, ENDS),
    "network": (NETWORK, ENDS),
}


def random_region(rng, fluid):
    """Draw on a grid of 20 um, so that edges coincide and touch; then perhaps miss by a little."""
    low, high = np.reshape(fluid.bounds, (2, 2)) // 20
    x, y = (20 * rng.integers(low, high + 1)).tolist()
    w, h = (20 * rng.integers(1, 7, 2)).tolist()
    miss = rng.choice([0, 0, 0, 1e-9, 1e-3, 0.02, 0.04, 0.3, 10])
    if (kind := rng.integers(3)) == 0:
        region = {"center": ([x, y] + miss * rng.uniform(-1, 1, 2)).tolist(), "diameter": 2 * w}
    else:
        corners = np.array(box(x - w, y - h, x + w, y + h)["points"])[: 2 + kind]
        shifts = miss * rng.uniform(-1, 1, corners.shape if rng.integers(2) else 2)
        region = {"points": (corners + shifts).tolist()}
    if rng.random() < 0.3:
        region |= {
            "count": rng.integers(1, 4, 2).tolist(),
            "pitch": [2 * w, int(rng.choice([h, 2 * h]))],
        }
    return region | {
        "depth": int(rng.choice([30, 50, 80, 120])),
        "floor": int(rng.choice([0, -20, 5])),
    }


def check(kind, seed):
    rng, (shape, ports) = np.random.default_rng(seed), PLANS[kind]
    closed = {"inlet": ENDS["inlet"] | {"at": [0, 0]}, "outlet": {"at": [600, 0], "pressure": 0}}
    bare = body_of(shape, boundary=closed if ports is HOLES else ports).chip
    fluid, parts = area_of(bare.plan, bare.frame), []
    if bare.regions:
        outlines = bare.regions.outlines
        for k, (_, lid) in enumerate(bare.regions.spans[:-1]):
            own = outlines.lines.select(outlines.owners[outlines.loops] == k)
            parts.append((area_of(own, bare.frame), 1e6 * lid * bare.frame.length))
    regions = [random_region(rng, fluid) for _ in range(rng.integers(1, 7))]
    regions = [each for each in regions if shape_of(each).intersection(fluid).area > 100]
    if not regions:
        return
    try:
        body = body_of(shape, regions, ports)
    except InputError as error:
        assert "lies outside the fluid" in str(error) and ports is HOLES  # noqa: PT017, PT018
        return
    check_seams(body)
    parts += [(shape_of(each), each["depth"]) for each in regions]
    # A snap moves an edge by up to 0.05 um, in channels about 100 um wide.
    slack = 1e-3 if any(w.code == "snapped_region" for w in body.warnings) else 2e-5
    assert 1e18 * body.volume == pytest.approx(volume_of(fluid, 50, parts), rel=slack)


@pytest.mark.parametrize("kind", PLANS)
def test_random_regions_have_the_right_volume_and_closed_seams(kind):
    for seed in range(12):
        check(kind, seed)
