import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq

import microfem as mf
from tests.networks import DRAIN, FLUID, MU, RHO, alone, approx, box, covers, link, solve, tube

G = 9.80665


def exactly(value):
    """Closed forms hold to round-off."""
    return approx(value, rel=1e-10)


def test_resistances_in_series_add():
    result = solve(
        [
            link("a", "b", diameter=1e-4, length=0.1),
            link("c", "b", width=2e-4, depth=5e-5, length=0.01),
            link("c", "d", resistance=1e13),
        ],
        {"a": {"flow_rate": 1e-10}, "d": {"pressure": 50}},
    )
    total = tube(1e-4, 0.1) + box(2e-4, 5e-5, 0.01) + 1e13
    assert result.model == "circuit"
    assert result.resistance.value == exactly(total)
    assert result.channels["c-b"].flow_rate.value == exactly(-1e-10)
    assert result.nodes.c.pressure.value == exactly(1050)
    assert result.dissipation.value == exactly(total * 1e-20)
    assert "numerics only" in result.warnings[0]


def test_conductances_in_parallel_add():
    sizes = [1e-4, 2e-4, 3e-4]
    channels = [link("a", "b", diameter=d, length=0.1) for d in sizes]
    result = solve(channels, {"a": {"pressure": 100}, "b": DRAIN})
    flows = [100 / tube(d, 0.1) for d in sizes]
    assert result.flow_rate.value == exactly(sum(flows))
    assert [each.flow_rate.value for each in result.channels.values()] == exactly(flows)


def bridge(*resistances):
    pairs = zip(("ab", "ac", "bd", "cd", "bc"), resistances, strict=True)
    channels = [link(*ends, resistance=1e12 * r) for ends, r in pairs]
    return solve(channels, {"a": {"pressure": 1e3}, "d": DRAIN})


def test_a_bridge_follows_thevenin():
    r1, r2, r3, r4, r5 = 1, 2, 3, 4, 5
    across = r3 / (r1 + r3) - r4 / (r2 + r4)
    flow = 1e-9 * across / (r5 + r1 * r3 / (r1 + r3) + r2 * r4 / (r2 + r4))
    assert bridge(r1, r2, r3, r4, r5).channels["b-c"].flow_rate.value == exactly(flow)


def test_a_balanced_bridge_and_a_dead_end_carry_nothing():
    assert covers(bridge(1, 3, 7, 21, 0.01).channels["b-c"].flow_rate, 0)
    channels = [link(*ends, diameter=1e-4, length=0.01) for ends in ("ab", "bc", "bd")]
    result = solve(channels, {"a": {"pressure": 1e3}, "c": DRAIN})
    assert covers(result.channels["b-d"].flow_rate, 0)
    assert result.channels["b-d"].darcy_friction is None
    assert result.nodes.d.pressure.value == exactly(500)


@pytest.mark.parametrize("ratios", [{}, {"diameter_ratio": 0.7, "length_ratio": 0.6}])
def test_a_trees_drop_is_a_geometric_series(ratios):
    case = mf.Case(
        geometry=mf.Tree(levels=7, length=0.1, diameter=1e-3, **ratios),
        fluid=FLUID,
        boundary={"inlet": {"flow_rate": 1e-9}, "outlets": DRAIN},
    )
    result = mf.solve(case)
    r = 0.6 / (2 * 0.7**4) if ratios else 1
    assert result.resistance.value == exactly(tube(1e-3, 0.1) * sum(r**k for k in range(8)))
    assert result.ports.outlet_128.share.value == exactly(1 / 128)
    assert covers(result.outlet_cv, 0)


def test_a_wide_channel_beside_a_narrow_one_keeps_its_digits():
    channels = [link("a", "b", resistance=1e18), link("b", "c", resistance=1e6)]
    result = solve([*channels, link("c", "d", resistance=1e18)], {"a": {"pressure": 2}, "d": DRAIN})
    assert result.channels["b-c"].flow_rate.value == exactly(1e-18)
    assert result.channels["b-c"].pressure_drop.value == exactly(1e-12)


@pytest.mark.parametrize(
    ("section", "friction"),
    [
        ({"side": 1e-3}, 160 / 3),
        ({"diameter": 1e-3, "inner_diameter": 5e-4}, 16 / (1.25 + 0.75 / math.log(0.5))),
        ({"shape": "ellipse", "width": 1e-3, "depth": 1e-3}, 64),
        ({"points": [(0, 0), (1e-3, 0), (5e-4, 0.75**0.5 * 1e-3)]}, 160 / 3),
    ],
)
def test_a_duct_of_any_section_has_its_friction(section, friction):
    channel = alone({"pressure": 1}, length=0.1, **section).channels["a-b"]
    darcy = channel.darcy_friction
    assert abs(darcy.value - friction / channel.reynolds.value) <= darcy.error < 1e-4 * darcy.value
    assert channel.fanning_friction.value == exactly(darcy.value / 4)
    assert channel.wall_shear.value == exactly(channel.hydraulic_diameter.value / (4 * 0.1))


def test_swapping_width_and_depth_changes_nothing():
    flat, tall = (
        alone({"pressure": 1e3}, width=w, depth=d, length=0.01).channels["a-b"]
        for w, d in ((3e-4, 2e-5), (2e-5, 3e-4))
    )
    assert flat.to_dict() == tall.to_dict()


def test_a_taper_is_the_integral_of_its_sections():
    cone = alone({"pressure": 1}, diameter=1e-3, end_diameter=1e-4, length=0.1)
    exact = tube(1, 0.1) * (1e-4**-3 - 1e-3**-3) / (3 * 9e-4)
    assert cone.resistance.value == exactly(exact)
    wedge = alone({"pressure": 1}, width=2e-5, end_width=1e-3, depth=5e-5, length=0.1)
    exact = quad(lambda x: box(2e-5 + 9.8e-4 * x, 5e-5, 0.1), 0, 1, epsrel=1e-11)[0]
    assert wedge.resistance.value == approx(exact, rel=1e-9)


def test_a_packed_bed_follows_ergun():
    area, packing = math.pi / 4 * 0.05**2, {"diameter": 8e-4, "porosity": 0.4}
    bed = {"diameter": 0.05, "length": 2, "packing": packing}
    exact = 2 * (150 * MU * 1e-3 * 0.36 / (0.064 * 8e-4**2) + 1.75 * RHO * 1e-6 * 0.6 / 5.12e-5)
    assert exact / 2 == approx(1338.87, abs=0.005)
    assert alone({"flow_rate": 1e-3 * area}, **bed).pressure_drop.value == exactly(exact)
    assert alone({"pressure": exact}, **bed).flow_rate.value == exactly(1e-3 * area)


def colebrook(reynolds, roughness):
    def miss(x):
        return x + 2 * math.log10(roughness / 3.7 + 2.51 * x / reynolds)

    return brentq(miss, 1, 30, xtol=1e-14) ** -2


@pytest.mark.parametrize("reynolds", [4001, 1e5, 1e8])
@pytest.mark.parametrize(("roughness", "size"), [(0, 0), ("cast iron", 4.6e-4), (2e-3, 2e-3)])
def test_a_turbulent_pipe_follows_colebrook_under_either_drive(reynolds, roughness, size):
    speed, pipe = reynolds * MU / (RHO * 0.1), {"diameter": 0.1, "length": 100}
    factor = colebrook(reynolds, size / 0.1)
    drop = factor * 1000 * RHO * speed**2 / 2
    for drive in ({"mean_velocity": speed}, {"pressure": drop}):
        channel = alone(drive, roughness=roughness, **pipe).channels["a-b"]
        assert channel.regime == "turbulent"
        assert channel.darcy_friction.value == exactly(factor)
        assert (channel.mean_speed.value, channel.pressure_drop.value) == exactly((speed, drop))
        assert channel.entrance_length.value == exactly(0.44 * reynolds ** (1 / 6))


def test_a_turbulent_duct_takes_its_effective_diameter():
    channel = alone({"mean_velocity": 2}, side=0.1, length=50).channels["a-b"]
    assert channel.darcy_friction.value == exactly(colebrook(channel.reynolds.value * 1.2, 0))


def test_friction_is_continuous_through_transition():
    def at(reynolds):
        return alone({"mean_velocity": reynolds * 1e-4}, diameter=0.01, length=10)

    for edge in (2300, 4000):
        below, above = (at(edge * k).pressure_drop.value for k in (1 - 1e-9, 1 + 1e-9))
        assert above == approx(below, rel=1e-7)
    between = at(3000)
    assert between.channels["a-b"].regime == "transitional"
    assert "transitional" in between.warnings[1]
    back = alone({"pressure": between.pressure_drop.value}, diameter=0.01, length=10)
    assert back.reynolds.value == exactly(3000)


def test_a_minor_loss_is_so_many_dynamic_pressures():
    result = alone({"mean_velocity": -0.5}, diameter=1e-3, length=0.2, loss=3)
    exact = 32 * MU * 0.5 * 0.2 / 1e-6 + 3 * RHO * 0.5**2 / 2
    assert result.channels["a-b"].pressure_drop.value == exactly(-exact)


def test_a_short_channel_warns_that_its_flow_cannot_develop():
    short, middling, long = (
        alone({"mean_velocity": 1}, diameter=1e-3, length=x) for x in (0.05, 0.07, 0.4)
    )
    # An entrance loss of 1.25, over a friction of 0.064 x 70.
    assert "about 28% larger" in middling.warnings[1]
    assert "'a-b' is too short" in short.warnings[1]
    assert len(long.warnings) == 1


def test_heights_drive_a_flow_under_gravity():
    nodes = {"tank": {"height": 0.3}, "top": {"height": 0.5}, "waste": {"height": 0}}
    channels = [
        link(*ends, diameter=5e-4, length=1) for ends in (("tank", "top"), ("top", "waste"))
    ]
    result = solve(channels, {"tank": DRAIN, "waste": DRAIN}, nodes, gravity={})
    assert result.flow_rate.value == exactly(RHO * G * 0.3 / tube(5e-4, 2))
    assert result.resistance.value == exactly(tube(5e-4, 2))
    assert result.nodes.top.pressure.value == exactly(-RHO * G * 0.35)
    assert result.head_loss.value == exactly(0.3)
    assert covers(result.pressure_drop, 0)


def test_tubing_is_left_out_of_the_drop():
    drive = {"pressure": 300, "tubing": {"resistance": 2e12}}
    result = alone(drive, resistance=1e12)
    assert result.pressure_drop.value == exactly(100)
    assert result.ports.a.pressure.value == exactly(100)
    assert result.ports.a.drive_pressure.value == 300
    assert result.ports.a.tubing.pressure_drop.value == exactly(200)


def test_a_power_law_flows_through_a_tube():
    fluid = {"power_law": {"consistency": 0.05, "index": 0.4}, "density": RHO}
    result = alone({"pressure": 100}, fluid, diameter=1e-3, length=0.1, roughness=0)
    exact = math.pi * 0.4 / 2.2 * 5e-4**3 * (0.25 / 0.05) ** 2.5
    assert covers(result.flow_rate, exact)
    assert result.flow_rate.error < 1e-5 * exact


def random_channels(seed, count, **extra):
    """A random tree with loops added, whose resistances span eight orders of magnitude."""
    rng = np.random.default_rng(seed)
    pairs = [(k, rng.integers(k)) for k in range(1, count)]
    pairs += [rng.choice(count, 2, replace=False) for _ in range(rng.integers(2 * count))]
    return [
        link(f"n{a}", f"n{b}", diameter=10 ** rng.uniform(-4, -2), length=1, **extra)
        for a, b in pairs
    ]


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(3, 40), st.floats(0, 8))
def test_mass_balances_at_every_node_in_any_regime(seed, count, power):
    channels = random_channels(seed, count, loss=1.5)
    boundary = {"n0": {"pressure": 10**power}, "n1": {"flow_rate": 1e-9}, "n2": DRAIN}
    result = solve(channels, boundary)
    net = dict.fromkeys(result.nodes, 0) | {n: p.flow_rate.value for n, p in result.ports.items()}
    span = np.ptp([node.pressure.value for node in result.nodes.values()])
    for each, found in zip(channels, result.channels.values(), strict=True):
        net[each["from"]] -= found.flow_rate.value
        net[each["to"]] += found.flow_rate.value
        first, last = (result.nodes[each[end]].pressure.value for end in ("from", "to"))
        assert first - last == approx(found.pressure_drop.value, abs=1e-9 * span)
    assert max(map(abs, net.values())) < 1e-10 * result.flow_rate.value
    assert result.converged


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(3, 40))
def test_a_laminar_network_is_reciprocal(seed, count):
    def flow(driven, measured):
        boundary = {f"n{k}": {"pressure": 1e-3 * (k == driven)} for k in range(3)}
        return solve(random_channels(seed, count), boundary).ports[f"n{measured}"].flow_rate

    there, back = flow(0, 1), flow(1, 0)
    assert abs(there.value - back.value) <= there.error + back.error


@pytest.mark.parametrize(
    ("duct", "words"),
    [
        ({"diameter": 4e-3, "end_diameter": 1e-3}, "dynamic pressure reaches"),
        (
            {"diameter": 1e-3, "soft_wall": {"thickness": 1e-4, "modulus": 1e5}},
            "changes the volume",
        ),
    ],
)
def test_what_a_ducts_law_leaves_out_gives_a_warning(duct, words):
    assert words in alone({"flow_rate": 1e-6}, length=0.08, **duct).warnings[-1]
