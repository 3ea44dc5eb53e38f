"""What is done on whole arrays of loops and boxes is what is done on each alone."""

import numpy as np
import pytest
import shapely

from microfem.geometry.planar.boxes import boxes_around, overlap, overlapping
from microfem.geometry.planar.discs import Discs, subtract
from microfem.geometry.planar.loops import Loops
from microfem.geometry.planar.plan import Plan


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(-1, 21, (count, 2)) @ [1, 1j]


@pytest.fixture(scope="module")
def plan():
    centres = np.add.outer(np.arange(20) + 0.1, 1j * np.arange(20) + 0.5j).ravel()
    chamber = Plan.loop([0, 20, 20 + 20j, 20j], ["wall"] * 4, [0, 0.5, 0, 0])
    pillars = subtract(chamber, Discs(centres, np.full(400, 0.3)), "pillars")
    return pillars.join(Plan.circle(centres[210], 0.2, "wall"))


@pytest.mark.parametrize("largest", [0.3, 10])
def test_boxes_overlap_as_each_pair_does(largest):
    boxes = boxes_around(scattered(500), np.geomspace(0.01, largest, 500))
    expected = np.argwhere(np.triu(overlap(boxes[:, None], boxes), 1))
    assert sorted(np.column_stack(overlapping(boxes)).tolist()) == expected.tolist()


def test_loops_follow_their_edges_from_the_lowest():
    following = np.append(np.random.default_rng(0).permutation(50), [51, 52, 50])
    loops = Loops.of(following).split()
    assert sorted(np.concatenate(loops)) == list(range(53))
    assert all((following[loop] == np.roll(loop, -1)).all() for loop in loops)
    assert [loop[0] for loop in loops] == sorted(loop.min() for loop in loops)


def test_many_points_are_held_as_each_is(plan):
    points = scattered(1000)
    assert plan.holds(points).tolist() == [plan.contains(point) for point in points]


def test_a_pool_within_a_pillar_is_a_face_of_its_own(plan):
    assert [len(face) for face in plan.faces()] == [1, 381]
    assert plan.region.area == pytest.approx(plan.area, rel=1e-3)


@pytest.mark.parametrize("gap", [0.1, 1e-5])
def test_a_region_is_valid_where_the_chords_of_a_wall_cross_a_pillar(gap):
    near = (10 - 1 - gap) * np.exp(1j * np.radians(1.5))
    rim = Plan.circle(near, 1, "pillars", island=True)
    turned = Plan(
        near + (rim.vertices - near) * near / abs(near), rim.edges, rim.sweeps, rim.tags, rim.names
    )
    region = Plan.circle(0, 10, "wall").join(turned).region
    assert region.is_valid
    assert region.area == pytest.approx(99 * np.pi, rel=1e-3)


def test_the_region_near_a_box_is_the_whole_region_there(plan):
    box = shapely.box(9, 9, 11.2, 12)
    near = plan.region_near(box)
    assert near.intersection(box).symmetric_difference(plan.region.intersection(box)).area < 1e-12
