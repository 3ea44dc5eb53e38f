import math

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from microfem.units import si
from microfem.units.si import to_si

PINT = pint.UnitRegistry()
NAMES = [
    (powers, names.split()[0], name)
    for powers, table in si.LAB_UNITS.items()
    for names in table
    for name in names.split()
]
BY_POWERS = {powers: [name for p, _, name in NAMES if p == powers] for powers in si.LAB_UNITS}
OLDER = {"mmH2O": "mm * kg / L * g_0", "inH2O": "inch * kg / L * g_0"}
"""Spellings that every allowed version of Pint knows."""
FIRST = {name: first for _, first, name in NAMES}


@pytest.mark.parametrize(("powers", "first", "name"), NAMES)
def test_each_lab_unit_agrees_with_pint(powers, first, name):
    expected = PINT.Quantity(1.0, OLDER.get(first, first)).to_base_units().magnitude
    found = to_si(f"1 {name}", si.Dimension("", powers, "", ""))
    assert found == pytest.approx(expected, rel=1e-12, abs=0)


@given(
    value=st.floats(1e-6, 1e6),
    volume=st.sampled_from(BY_POWERS[3, 0, 0]),
    time=st.sampled_from(BY_POWERS[0, 0, 1]),
    form=st.sampled_from(
        ["{}/{}", " {} / {}", " {} per {}", " {} {}^-1", " {}·{}⁻¹", " {}*{}**-1"]
    ),
    mark=st.sampled_from(".,"),
)
def test_any_flow_rate_in_any_spelling_agrees_with_pint(value, volume, time, form, mark):
    number = f"{value:.8e}"
    expected = PINT.Quantity(float(number), f"{FIRST[volume]}/{FIRST[time]}").m_as("m^3/s")
    found = to_si(number.replace(".", mark) + form.format(volume, time), si.FLOW_RATE)
    assert found == pytest.approx(expected, rel=1e-12, abs=0)


@given(st.text(max_size=12) | st.text("0123456789.,e-+*/^() umµLPas%", max_size=14))
def test_any_text_gives_a_finite_number_or_a_remedy(text):
    try:
        outcome = math.isfinite(to_si(f"1{text}", si.LENGTH))
    except ValueError as error:
        outcome = "such as" in str(error)
    assert outcome


@pytest.mark.parametrize(
    ("text", "dimension", "si"),
    [
        ("1,5 mm", si.LENGTH, 1.5e-3),
        ("0,500 mm", si.LENGTH, 0.5e-3),
        ("1.500 mm", si.LENGTH, 1.5e-3),
        ("1,500.5 um", si.LENGTH, 1.5005e-3),
        ("50\u00b5m", si.LENGTH, 50e-6),
        ("50\u00a0\u03bcm", si.LENGTH, 50e-6),
        ("50 microns", si.LENGTH, 50e-6),
        ("2 feet", si.LENGTH, 0.6096),
        ("1 000 Pa", si.PRESSURE, 1000),
        ("\u221220 mBar", si.PRESSURE, -2000),
        ("10 cm H₂O", si.PRESSURE, 980.665),
        ("1 PSI", si.PRESSURE, 6894.757293168),
        ("6ml/hr", si.FLOW_RATE, 1e-6 / 600),
        ("6 ML/H", si.FLOW_RATE, 1e-6 / 600),
        ("3 mm³/s", si.FLOW_RATE, 3e-9),
        ("1 mPa.s", si.VISCOSITY, 1e-3),
        ("1 mPas", si.VISCOSITY, 1e-3),
        ("1 cP", si.VISCOSITY, 1e-3),
        ("1 g/cm3", si.DENSITY, 1000),
        ("25 C", si.TEMPERATURE, 298.15),
        ("25°C", si.TEMPERATURE, 298.15),
        ("25 ℃", si.TEMPERATURE, 298.15),
        ("25 degrees C", si.TEMPERATURE, 298.15),
        ("77 degF", si.TEMPERATURE, 298.15),
        ("0,5%", si.FRACTION, 0.005),
    ],
)
def test_typed_quantities_mean_what_their_writer_meant(text, dimension, si):
    assert to_si(text, dimension) == pytest.approx(si, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "dimension", "reason"),
    [
        ("1,500 um", si.LENGTH, "ambiguous"),
        ("1 mpa", si.PRESSURE, "ambiguous"),
        ("1 MPa s", si.VISCOSITY, "megapascal"),
        ("2*3 mm", si.LENGTH, "arithmetic"),
        ("1/2 mm", si.LENGTH, "arithmetic"),
        ("1 mm + 1 mm", si.LENGTH, "arithmetic"),
        ("9**9**9 mm", si.LENGTH, "arithmetic"),
        ("1 2 mm", si.LENGTH, "one clear number"),
        ("1e999 mm", si.LENGTH, "too large"),
        ("nan mm", si.LENGTH, "start with a number"),
        ("5 Pa", si.LENGTH, "a pressure, not a length"),
        ("5 blorp", si.LENGTH, "unknown unit"),
    ],
)
def test_ambiguous_quantities_are_refused_with_the_reason(text, dimension, reason):
    with pytest.raises(ValueError, match=reason):
        to_si(text, dimension)
