"""The units on pumps and gauges."""

import pytest

import microfem as mf
from microfem.units import si
from tests.commands import DUCT, microfem, table, write

PSI, ML_MIN = 6894.757293168, 1e-6 / 60
AIR = {"fluid": {"name": "air", "temperature": "25 C"}}


@pytest.mark.parametrize(
    ("dimension", "texts", "expected"),
    [
        (si.LENGTH, ["10 mils", "10 MILS", "10 thou", '0.01"', "0.01″", "254 µ"], 254e-6),
        (si.FLOW_RATE, ["0.002 lpm", "0.002 LPM", "0.12 lph", "2 ccm", "2 mLPM"], 2 * ML_MIN),
        (si.FLOW_RATE, ["2 ml/m", "2 ML/MN", "2000 mcL/min", "120 cc/hr", "2000ulpm"], 2 * ML_MIN),
        (si.FLOW_RATE, ["1 USgpm", "60 US gph"], 3785.411784 * ML_MIN),
        (si.FLOW_RATE, ["1 UKgpm"], 4546.09 * ML_MIN),
        (si.FLOW_RATE, ["1 cfm"], 304.8**3 / 1000 * ML_MIN),
        (si.PRESSURE, ["0.2 barg", "0.2 bar(g)", "0.2 bar g", "200 mbarg", "20 kPag"], 2e4),
        (si.PRESSURE, ["20 kPa (gauge)", "0.02 MPaG", "0.2 bard", "0.2 BARG"], 2e4),
        (si.PRESSURE, ["3 psig", "3 PSIG", "3 psid", "3 psi-g"], 3 * PSI),
        (si.PRESSURE, ["1 kg/cm2", "1 kgf/cm²", "1 kg/cm2g", "10000 mmWC", "1000 cm WC"], 98066.5),
        (si.PRESSURE, ["1 inWC", "1 in. w.c.", "1 in H2O"], 249.08891),
        (si.PRESSURE, ["1000 mTorr", "1000 mtorr", "1 Torr"], 101325 / 760),
        (si.FLOW_RATE, ["2 mls/min", "120 mLs/hr", "2000 uls/min"], 2 * ML_MIN),
        (si.PRESSURE, ["1 mmHg", "1 mm Hg"], 133.322387415),
    ],
)
def test_a_unit_on_an_instrument_has_its_size(dimension, texts, expected):
    for text in texts:
        assert si.to_si(text, dimension) == pytest.approx(expected, rel=1e-10), text


@pytest.mark.parametrize(
    ("dimension", "text", "reason"),
    [
        (si.FLOW_RATE, "1 gpm", "imperial"),
        (si.FLOW_RATE, "1 nlpm", "nanolitres, or normal litres"),
        (si.FLOW_RATE, "1 Nm3/h", "normal cubic metres"),
        (si.FLOW_RATE, "1 scfm", "60, 68 or 70 F"),
        (si.FLOW_RATE, "1 mils/min", "thousandth of an inch"),
        (si.FLOW_RATE, "1 sccm", "depends on the fluid"),
        (si.PRESSURE, "20 inHg vac", "down from the atmosphere"),
        (si.PRESSURE, "20 psia", "absolute"),
        (si.VISCOSITY, "50 cSt", "kinematic"),
    ],
)
def test_an_ambiguous_unit_is_refused_with_the_reason(dimension, text, reason):
    with pytest.raises(ValueError, match=reason):
        si.to_si(text, dimension)


def duct(**ports):
    return mf.load(write(DUCT), {f"boundary.{name}": port for name, port in ports.items()})


@pytest.mark.parametrize("text", ["2 bara", "2 bar abs", "200 kPa(a)", f"{2e5 / PSI} psia"])
def test_an_absolute_pressure_at_a_port_loses_an_atmosphere(text):
    assert duct(inlet={"pressure": text}).ports["inlet"].pressure == pytest.approx(2e5 - 101325)


def test_the_atmosphere_is_named_only_where_it_changes_the_flow():
    mixed = mf.solve(duct(inlet={"pressure": "1100 mbara"}))
    alike = mf.solve(duct(inlet={"pressure": "1100 mbara"}, outlet={"pressure": "1 bara"}))
    assert any("1013.25 mbar" in warning for warning in mixed.warnings)
    assert not alike.warnings
    assert alike.pressure_drop.value == pytest.approx(1e4)


def test_an_amplitude_is_not_absolute_and_no_absolute_pressure_is_negative():
    wave = {"mean": "20 psia", "amplitude": "1 psia", "period": "1 s"}
    with pytest.raises(mf.InputError, match=r"amplitude.*absolute"):
        duct(inlet={"pressure": wave})
    with pytest.raises(mf.InputError, match="below zero"):
        duct(inlet={"pressure": "-2 psia"})


@pytest.mark.parametrize("text", ["2 sccm", "0.002 slm", "2 mln/min", "2 NmL/min"])
def test_a_standard_flow_is_that_of_the_gas_at_its_temperature(text):
    gas = mf.load(write(DUCT), AIR | {"boundary.inlet.flow_rate": text})
    assert gas.ports["inlet"].flow_rate == pytest.approx(2 * ML_MIN * 298.15 / 273.15)
    hot = gas.replace(fluid=mf.Fluid(name="air", temperature="546.3 K"))
    assert hot.ports["inlet"].flow_rate == pytest.approx(4 * ML_MIN)
    assert duct(inlet={"flow_rate": text}).ports["inlet"].flow_rate == pytest.approx(2 * ML_MIN)


@pytest.mark.parametrize("fluid", [AIR["fluid"], {"viscosity": "20 uPa s", "density": "2 kg/m^3"}])
def test_a_standard_flow_shrinks_under_back_pressure(fluid):
    def solved(**outlet):
        keys = {"fluid": fluid, "boundary.inlet.flow_rate": "0.1 sccm", "boundary.outlet": outlet}
        return mf.solve(mf.load(write(DUCT), keys))

    free, held = solved(pressure=0), solved(pressure="202.65 kPa abs")
    assert held.flow_rate.value == pytest.approx(free.flow_rate.value / 2, abs=0, rel=1e-9)
    assert held.pressure_drop.value == pytest.approx(free.pressure_drop.value / 2, rel=1e-3)
    throttled = solved(pressure=0, tubing={"length": "1 m", "diameter": "50 um"})
    told = [any("was taken" in str(w) for w in each.warnings) for each in (held, throttled)]
    assert told == [False, True]
    with pytest.raises(mf.InputError, match="into a vacuum"):
        solved(pressure="0 psia")


TUBE = {"tubing": {"length": "1 m", "diameter": "100 um"}}


@pytest.mark.parametrize(
    ("outlet", "atmospheres"),
    [
        ({"pressure": "-900 mbar", **TUBE}, 1),
        ({"pressure": "1 atm", **TUBE}, 2),
        ({"pressure": "-0.5 atm"}, 0.5),
        ({"pressure": {"times": ["0 s", "1 s", "2 s"], "values": [0, 0, "2 bar"]}}, 1),
    ],
)
def test_a_standard_flow_heeds_only_a_pressure_that_reaches_the_chip(outlet, atmospheres):
    keys = {"boundary.inlet.flow_rate": "1 sccm", "boundary.outlet": outlet, "time.duration": "1 s"}
    flow = mf.load(write(DUCT), AIR | keys).ports["inlet"].flow_rate
    assert flow / ML_MIN == pytest.approx(298.15 / 273.15 / atmospheres)


@pytest.mark.parametrize("text", ["2 NL/min", "2Nl/min", "120 Nl/h", "2 NL per min"])
def test_normal_litres_are_nanolitres_of_a_liquid_and_ambiguous_for_a_gas(text):
    liquid = duct(inlet={"flow_rate": text})
    assert liquid.ports["inlet"].flow_rate == pytest.approx(2e-6 * ML_MIN, abs=0, rel=1e-12)
    for drive in (text, {"mean": "1 nL/min", "amplitude": text, "period": "1 s"}):
        with pytest.raises(mf.InputError, match=r"inlet.flow_rate.*normal litres or nanolitres"):
            mf.load(write(DUCT), AIR | {"boundary.inlet.flow_rate": drive})
    assert mf.load(write(DUCT), AIR | {"boundary.inlet.flow_rate": "2 nL/min"})


@pytest.mark.parametrize(
    "study",
    [
        '[sweep]\n"boundary.inlet.flow_rate" = { from = "1 NL/min", to = "2 NL/min", count = 3 }',
        '[target]\nvary = "boundary.inlet.flow_rate"\nresult = "flow_rate"\n'
        'equals = "1.5 nL/min"\nbetween = ["1 NL/min", "2 NL/min"]',
    ],
)
def test_a_range_in_normal_litres_is_refused_for_a_gas_only(study):
    air = DUCT.replace('viscosity = "1 mPa s"\ndensity = "1000 kg/m^3"', 'name = "air"')
    refused = microfem("run", write(air + study))
    assert refused.returncode == 2
    assert "normal litres or nanolitres" in refused.stderr
    assert microfem("run", write(DUCT + study)).returncode == 0


def test_a_sweep_of_standard_flows_says_which_standard_it_took():
    air = DUCT.replace('viscosity = "1 mPa s"\ndensity = "1000 kg/m^3"', 'name = "air"')
    run = microfem("run", write(f'{air}[sweep]\n"boundary.inlet.flow_rate" = ["1 sccm", "2 sccm"]'))
    assert run.returncode == 0, run.stderr
    flows = [float(row["flow_rate [m^3/s]"]) for row in table()]
    assert flows == pytest.approx([k * ML_MIN * 293.15 / 273.15 for k in (1, 2)])
    assert "taken at 0 C" in run.stdout
