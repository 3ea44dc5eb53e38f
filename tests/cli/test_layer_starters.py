"""`inspect --depth LAYER=DEPTH` on drawings of two and three masks."""

import math

import pytest

import microfem as mf
from microfem.cli.main import main
from microfem.geometry.building import build_body
from tests.geometry.regions import check_seams, drawing

TRENCH, PADS = [(0, -50, 3000, 50)], [(0, 0, 300), (3000, 0, 300)]
WEIR = {"flow": [(0, -50, 1480, 50), (1520, -50, 3000, 50)], "weir": [(1470, -50, 1530, 50)]}
SIDES = [(1000 + 5 * k, 45, 1001.2 + 5 * k, 75) for k in range(200)]
WELLS = [(500 + 60 * k, 0, 15) for k in range(30)]


@pytest.mark.parametrize(
    ("layers", "depths", "share"),
    [
        (WEIR, "flow=20um weir=2um", "'weir', 2 um deep, covers 2 % of it"),
        (
            {"trench": TRENCH, "side": SIDES, "pads": PADS},
            "trench=25um side=1.2um pads=100um",
            "'side', 1.2 um deep, covers 0.887 % of it",
        ),
        ({"flow": TRENCH, "wells": WELLS}, "flow=50um wells=80um", "80 um deep, covers 7.0"),
    ],
)
def test_each_layer_is_listed_with_its_share_and_becomes_a_region(layers, depths, share, capsys):
    assert main(["inspect", drawing(layers, "dxf"), "--depth", *depths.split()]) == 0
    assert share in capsys.readouterr().out
    body = build_body(mf.load("mask.toml").device, "volume")
    check_seams(body)
    assert [*body.openings] == ["inlet", "outlet"]
    assert len(body.chip.regions.spans) == len(layers)


def test_a_layer_that_is_left_out_is_listed_with_its_share(capsys):
    assert main(["inspect", drawing({"flow": TRENCH, "wells": WELLS}, "dxf")]) == 0
    assert "Layer 'wells' covers 7.0" in capsys.readouterr().out


def test_layers_without_a_depth_are_cut_out_as_posts_or_named(capsys):
    layers = {**WEIR, "posts": WELLS[:3], "grooves": [(2000, -50, 2050, 50)]}
    assert main(["inspect", drawing(layers, "dxf"), "--depth", "flow=20um", "weir=2um"]) == 0
    assert "'grooves' meet it, and are left out" in " ".join(capsys.readouterr().out.split())
    body = build_body(mf.load("mask.toml").device, "layered")
    assert 1e12 * body.plan_area == pytest.approx(3000 * 100 - 3 * math.pi * 15**2)
