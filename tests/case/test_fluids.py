import pytest

from microfem import Fluid, InputError


@pytest.mark.parametrize(
    ("name", "temperature", "density", "millipascal_seconds"),
    [
        ("water", "10 C", 999.70, 1.30590),
        ("Water", None, 998.21, 1.00160),
        ("water", "298 K", 997.09, 0.893073),
        ("water", "37 C", 993.33, 0.691304),
        ("air", "40 C", 1.12745, 0.0191652),
    ],
)
def test_water_and_air_match_their_standards(name, temperature, density, millipascal_seconds):
    found = Fluid(name=name, temperature=temperature).properties
    # The tabulated values have five or six digits.
    assert found.density == pytest.approx(density, rel=2e-5)
    assert 1e3 * found.viscosity == pytest.approx(millipascal_seconds, rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "density", "millipascal_seconds"),
    [
        ({"name": "ethanol", "temperature": "25 C"}, 785.2, 1.08),
        ({"name": "Glycerol water", "mass_fraction": "50 %"}, 1126.3, 6.00),
        ({"name": "glycerol-water", "mass_fraction": 1}, 1261.1, 1412),
    ],
)
def test_correlations_match_handbook_values(keys, density, millipascal_seconds):
    found = Fluid(**keys).properties
    # The correlations claim about 0.2 % in density and 2 % in viscosity.
    assert found.density == pytest.approx(density, rel=2e-3)
    assert 1e3 * found.viscosity == pytest.approx(millipascal_seconds, rel=0.02)


def test_a_mixture_with_no_glycerol_is_water():
    mixture = Fluid(name="glycerol-water", mass_fraction=0).properties
    assert vars(mixture) == pytest.approx(vars(Fluid(name="water").properties))


def test_boiling_water_is_still_a_liquid():
    assert Fluid(name="water", temperature="100 C").properties.density > 950


def test_a_given_property_overrides_the_named_one():
    found = Fluid(name="water", viscosity="2 cP").properties
    assert (found.viscosity, round(found.density)) == (2e-3, 998)


def test_celsius_taken_for_kelvin_is_refused():
    with pytest.raises(InputError, match=r"temperature: -248\.15 C is outside"):
        Fluid(name="water", temperature=25)
