"""Inserts place, repeat, hide and clip their blocks as CAD programs show them."""

import math
import re
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from ezdxf.math import Matrix44
from ezdxf.xclip import XClip

from microfem.geometry.importers.drawings.dxf import series
from microfem.geometry.importers.drawings.dxf.reading import read_dxf
from tests.drawings import BAR, area, body, box, dxf, mended, outline, refusal

DISC = math.pi * 20**2


@contextmanager
def with_posts():
    """The bar, a block of one post, and a block of five that stand 100 apart from x = 100."""
    with dxf() as space:
        outline(space, BAR)
        space.doc.blocks.new("post").add_circle((0, 0), 20)
        row = space.doc.blocks.new("row")
        for x in range(100, 600, 100):
            row.add_circle((x, 50), 20)
        yield space


def posts():
    """The x of the middle of each graphic but the bar."""
    curves = [each.curves[0] for each in read_dxf(Path("a.dxf")).graphics[1:]]
    return sorted(round(each.line.envelope.centroid.x) for each in curves)


def warnings():
    return " ".join(map(str, body().warnings))


@pytest.mark.parametrize("shortest", [0, np.inf])
@pytest.mark.parametrize(
    ("columns", "rows", "copies"), [(5, 0, 5), (0, 3, 3), (0, 0, 1), (-1, 2, 2)]
)
def test_a_count_of_zero_is_one(monkeypatch, shortest, columns, rows, copies):
    monkeypatch.setattr(series, "SHORTEST_TEXT", shortest)
    with with_posts() as space:
        for k in range(9):
            keys = space.add_blockref("post", (1000 * k, 0)).grid((2, 2), (50, 50)).dxf
            keys.unprotected_set("column_count", columns)
            keys.unprotected_set("row_count", rows)
    assert len(posts()) == 9 * copies


def test_a_count_of_zero_does_not_evade_the_limit():
    with with_posts() as space:
        row = space.doc.blocks.new("long").add_blockref("post", (0, 0)).grid((2, 2000), (1, 1))
        row.dxf.unprotected_set("row_count", 0)
        space.add_blockref("long", (0, 0)).grid((2000, 1), (1, 1))
    assert "limit of 1,000,000 shapes" in refusal()


def test_a_clip_hides_posts_and_leaves_the_rest_round():
    with with_posts() as space:
        XClip(space.add_blockref("row", (0, 0))).set_block_clipping_path([(0, 0), (250, 100)])
    assert area() == pytest.approx(1e5 - 2 * DISC, rel=1e-9)
    assert not warnings()


def test_a_post_that_a_clip_cuts_is_closed_along_the_cut_with_a_warning():
    with with_posts() as space:
        XClip(space.add_blockref("row", (0, 0))).set_block_clipping_path([(0, 0), (300, 100)])
    assert 1e5 - area() == pytest.approx(2.5 * DISC, rel=1e-4)
    assert "closed along the cut" in warnings()


def test_a_clip_that_is_switched_off_hides_nothing():
    with with_posts() as space:
        (clip := XClip(space.add_blockref("row", (0, 0)))).set_block_clipping_path(BAR[:3])
        clip.disable_clipping()
    assert posts() == [100, 200, 300, 400, 500]


@pytest.mark.parametrize("corners", [[(150, 0), (350, 100)], box(150, 0, 350, 100)])
def test_an_inverted_clip_hides_what_is_inside(corners):
    with with_posts() as space:
        (clip := XClip(space.add_blockref("row", (0, 0)))).set_block_clipping_path(corners)
        clip.invert_clipping_path([(0, -9), (400, 109)], ignore_acad_compatibility=True)
    assert posts() == [100, 400, 500]


def test_nested_clips_both_hide_and_move_with_their_inserts():
    with with_posts() as space:
        inner = space.doc.blocks.new("outer").add_blockref("row", (100, 0))
        XClip(inner).set_block_clipping_path([(0, 0), (450, 100)])
        outer = space.add_blockref("outer", (1000, 0), {"xscale": -1})
        XClip(outer).set_wcs_clipping_path([(0, 0), (750, 100)])
    assert posts() == [500, 600, 700]


def test_a_box_is_square_to_the_axes_in_which_it_was_picked():
    with with_posts() as space:
        insert = space.add_blockref("row", (0, 0), {"rotation": 45})
        (clip := XClip(insert)).set_block_clipping_path([(-1000, 0), (-850, 900)])
        clip.get_spatial_filter().set_inverse_insert_matrix(Matrix44.z_rotate(-math.pi / 4))
        clip.get_spatial_filter().set_transform_matrix(Matrix44.translate(-1000, 0, 0))
    assert posts() == [round((x - 50) / math.sqrt(2)) for x in (100, 200)]


def test_an_array_has_one_clip_and_a_warning():
    with with_posts() as space:
        array = space.add_blockref("post", (100, 50)).grid((1, 5), (0, 100))
        XClip(array).set_wcs_clipping_path([(0, 0), (350, 100)])
    assert posts() == [100, 200, 300]
    assert "one clip for the whole array" in warnings()


def test_a_clip_in_depth_is_named_and_one_without_area_is_refused():
    with with_posts() as space:
        (clip := XClip(space.add_blockref("row", (0, 0)))).set_block_clipping_path(BAR)
        clip.get_spatial_filter().dxf.has_front_clipping_plane = 1
    assert "without the depth" in warnings()
    with with_posts() as space:
        XClip(space.add_blockref("row", (0, 0))).set_block_clipping_path([(0, 0), (0, 9)])
    assert "faulty clip" in refusal()


def test_a_clipped_insert_is_no_part_of_a_series(monkeypatch):
    monkeypatch.setattr(series, "SHORTEST_TEXT", 0)
    with with_posts() as space:
        inserts = [space.add_blockref("post", (x, 50)) for x in range(50, 1000, 50)]
        for each in inserts[::2]:
            XClip(each).set_block_clipping_path([(90, 90), (99, 99)])
    assert posts() == list(range(100, 1000, 100))


def test_a_scale_of_zero_is_one_with_a_warning():
    with with_posts() as space:
        space.add_blockref("post", (500, 50)).dxf.unprotected_set("yscale", 0)
    assert area() == pytest.approx(1e5 - DISC)
    assert "scale of 0" in warnings()


def test_a_tilted_insert_is_refused_on_the_layers_of_its_block():
    with dxf() as space:
        outline(space, BAR, "flow")
        space.doc.blocks.new("post").add_circle((0, 0), 20, {"layer": "flow"})
        space.add_blockref("post", (-500, 50), {"extrusion": (0, 1, 1), "layer": "other"})
    assert re.search("layer 'flow' has a block .* tilted", refusal(layers="flow"))


def test_a_curve_that_rises_in_a_block_is_a_repair_where_it_is_placed():
    with with_posts() as space:
        corners = [(x, y, x) for x, y in box(0, 0, 10, 10)]
        space.doc.blocks.new("ramp").add_polyline3d(corners, close=True)
        space.add_blockref("ramp", (500, 40)).set_scale(2)
    assert np.ravel(mended(body(), "flattened")) == pytest.approx([20, 500 + 40j])


def test_the_hidden_states_of_a_dynamic_block_are_left_out_with_their_texts():
    with with_posts() as space:
        block = space.doc.blocks.new_anonymous_block()
        block.add_circle((300, 50), 20)
        block.add_circle((600, 50), 20, {"invisible": 1})
        block.add_text("outlet", dxfattribs={"invisible": 1})
        space.add_blockref(block.name, (0, 0))
    assert posts() == [300]
    assert not read_dxf(Path("a.dxf")).labels


def test_a_block_with_two_definitions_is_refused():
    with with_posts() as space:
        space.add_blockref("post", (500, 50))
    Path("a.dxf").write_text(Path("a.dxf").read_text().replace("\nrow\n", "\npost\n"))
    assert "'post' is defined twice" in refusal()
