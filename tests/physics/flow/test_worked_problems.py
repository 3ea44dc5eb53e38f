"""The textbook problems in studies/, each solved by the command.

A listed answer has three or four digits, and is met to half a unit of its last one unless a
comment says otherwise. A closed form is met within the result's own error bar.
"""

import math
import re

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import microfem as mf
from tests.commands import ROOT, microfem


def run(name, *options):
    done = microfem("run", ROOT / "studies" / f"{name}.toml", "--out", name, *options)
    assert done.returncode == 0, done.stderr
    return mf.load_result(name)


def assert_covers(found, exact):
    assert abs(found.value - exact) <= found.error + 1e-9 * abs(exact)
    assert found.error <= 0.005 * abs(exact)


def test_the_gallery_has_every_problem_that_is_tested():
    tested = set(re.findall(r'run\(\s*"(\w+)"', (ROOT / __file__).read_text())) - {"run"}
    shown = set(re.findall(r"studies/(\w+)\.toml", (ROOT / "docs" / "gallery.md").read_text()))
    assert len(tested) > 20
    assert tested <= shown


def test_dye_laser_chip():
    assert run("dye_laser_chip").pressure_drop.value == approx(16574, abs=0.5)


def test_plane_channel_entrance():
    result = run("plane_channel_entrance")
    length, loss = result.geometry.size.x.value, result.entrance_loss.value
    assert result.gap_reynolds.value == approx(400)
    assert (result.pressure_drop.value - loss) / length == approx(7.5e-5, rel=1e-3)
    # Published coefficients at this Re run from 0.65 to 0.69 of rho U^2/2, or 3.3e-4 to 3.5e-4 Pa.
    assert 0.65 < loss / 5e-4 < 0.69
    assert result.entrance_loss_share.value == approx(loss / result.pressure_drop.value)
    # Durst et al. (2005) give their fit to 3 %.
    assert result.development_length.value == approx(
        0.4 * (0.631**1.6 + (0.0442 * 400) ** 1.6) ** (1 / 1.6), rel=0.03
    )
    assert result.developed is True
    assert run("plane_channel_entrance", "--set", "geometry.length=3m").developed is False
    backwards = "--set", "boundary.inlet.mean_velocity=-0.01mm/s"
    assert run("plane_channel_entrance", *backwards).developed is None


def test_drinking_straw():
    result = run("drinking_straw")
    straw = result.channels.channel
    assert any("about 30% larger" in warning for warning in result.warnings)
    assert (round(straw.reynolds.value), straw.regime) == (975, "laminar")
    assert straw.entrance_length.value == approx(0.234, abs=5e-4)


def test_inclined_oil_pipe():
    result = run("inclined_oil_pipe")
    assert result.head_loss.value == approx(4.90, abs=0.005)
    assert result.ports.inlet.flow_rate.value == approx(7.65e-3, abs=5e-6)
    assert round(result.reynolds.value) == 811


def test_capillary_viscometer():
    found = run("capillary_viscometer").target
    assert_covers(found, math.pi * 1e6 * 0.5e-3**4 / (128 * 880e-9))
    assert found.value == approx(1.743e-3, abs=5e-7)


def test_bore_from_flow_test():
    bore = run("bore_from_flow_test").scatter["target"]
    assert [bore.minimum.value - 150e-6, bore.maximum.value - 150e-6] == approx(
        [-75e-9, 75e-9], abs=0.5e-9
    )


def test_piston_leak():
    assert run("piston_leak").flow_rate.value == approx(57.6e-9, abs=0.05e-9)


def test_sinking_piston():
    pressure = run("sinking_piston").pressure_drop.value
    assert pressure == approx(147e6, abs=0.5e6)
    assert pressure * math.pi * 0.05**2 / 9.81 == approx(1.17e5, abs=500)


def test_counter_moving_plates():
    result = run("counter_moving_plates")
    assert_covers(result.ports.inlet.flow_rate, 1.25e-3)
    y, u = result.traverse["y [m]"], result.traverse["velocity.x [m/s]"]
    assert u == approx(-0.25 + 75 * y, abs=1e-8)


def test_couette_poiseuille():
    result, gap, lid, mu, slope = run("couette_poiseuille"), 2e-3, 0.1, 0.1, -2e4
    assert_covers(result.flow_rate, lid * gap / 2 - gap**3 * slope / (12 * mu))
    assert_covers(result.peak_position, gap / 2 - mu * lid / (gap * slope))


def test_stepped_air_pipe():
    table = run("stepped_air_pipe").table
    # The listed flows take air's kinematic viscosity as 1.70e-5, which is good to 0.3 %.
    assert table["target [m^3/s]"] == approx([3.07e-4, 4.61e-4, 7.68e-4], rel=3e-3)
    assert table["channels.middle.entrance_length [m]"][0] == approx(1.38, abs=0.005)
    assert table["channels.wide.entrance_length [m]"][1] == approx(2.07, abs=0.005)


def test_laminar_limit():
    table = run("laminar_limit").table
    assert table["label"] == ["water", "oil"]
    assert [float(f"{q:.3g}") for q in table["target [m^3/s]"]] == [7.13e-6, 4.11e-4]
    assert [float(f"{p:.3g}") for p in table["pressure_drop [Pa]"]] == [146, 427e3]


def test_turning_cylinder():
    a, b = 0.02, 0.025
    per_length = 4 * math.pi * 2 * math.pi * a**2 * b**2 / (b**2 - a**2)
    assert_covers(run("turning_cylinder").torques.inner, -0.1 * per_length)


def test_mean_speed_radius():
    assert_covers(run("mean_speed_radius").target, 1e-3 / math.sqrt(2))


def test_branching_tree():
    first, ratio = 128e-3 * 0.02 * 1e-6 / 60 / (math.pi * 1e-3**4), 0.8 / (2 * 0.75**4)
    assert_covers(run("branching_tree").pressure_drop, first * (1 - ratio**5) / (1 - ratio))


def test_murrays_ratio_gives_the_least_resistance():
    table = run("tree_ratio").table
    best = table["geometry.diameter_ratio [1]"][table["resistance [Pa s/m^3]"].argmin()]
    assert best == approx(2 ** (-1 / 3), abs=0.0125)


def test_packed_bed():
    assert run("packed_bed").pressure_drop.value == approx(1338.87, abs=0.005)


def test_smooth_pipe():
    # Colebrook's constant is Prandtl's 0.8 before it was rounded.
    assert run("smooth_pipe").table["darcy_friction [1]"] == approx(
        [0.03089, 0.01799, 0.01165], rel=5e-4
    )


def test_mixing_length_pipe():
    assert run("mixing_length_pipe").table["darcy_friction [1]"] == approx(
        [0.03205, 0.01772, 0.01138], abs=5e-6
    )


def test_moody_chart():
    study = run("moody_chart")
    reynolds, f = study.table["reynolds [1]"], study.table["darcy_friction [1]"]
    laminar, turbulent = reynolds < 2300, reynolds > 4000
    assert f[laminar] == approx(64 / reynolds[laminar])
    roughness = study.table["geometry.roughness [m]"]
    colebrook = -2 * np.log10(roughness / 3.7 + 2.51 / (reynolds * np.sqrt(f)))
    assert f[turbulent] ** -0.5 == approx(colebrook[turbulent], rel=1e-6)
    axes = study.figure("moody").axes[0]
    assert (axes.get_xscale(), axes.get_yscale(), len(axes.containers)) == ("log", "log", 6)


def test_stenosis():
    result = run("stenosis")
    assert (result.model, round(result.reynolds.value)) == ("axisymmetric", 100)
    assert 5e-3 < result.recirculation_length.value < 20e-3
    # The throat costs more than lubrication theory gives it, by inertia and by its steep walls.
    x = np.linspace(-12e-3, 64e-3, 20_001)
    radius = 2e-3 - 1e-3 * np.cos(np.pi * np.clip(x / 8e-3, -0.5, 0.5)) ** 2
    slow = np.trapezoid(8 * 3.5e-3 / (np.pi * radius**4), x) * result.flow_rate.value
    assert slow < result.pressure_drop.value < 2 * slow


@pytest.mark.parametrize(("shaft", "share"), [("40C", 1 / 8), ("adiabatic", 1 / 2)])
def test_bearing_heating(shaft, share):
    heating = run("bearing_heating", "--set", f"heating.walls.top={shaft}").heating
    assert_covers(heating.peak_rise, share * 0.03 * 3**2 / 0.14)
    assert heating.peak_temperature.value == approx(313.15 + heating.peak_rise.value)


def test_capillary_heating():
    result = run("capillary_heating")
    speed, viscosity = result.mean_speed.value, result.fluid.viscosity.value
    # Water at 20 C conducts 0.598 W/(m K), and holds 4184 J/(kg K).
    assert result.heating.peak_rise.value == approx(viscosity * speed**2 / 0.598, rel=1e-3)
    assert result.heating.adiabatic_rise.value == approx(20e5 / 998.2 / 4184, rel=1e-3)
