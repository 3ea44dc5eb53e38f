import pytest
from hypothesis import given
from hypothesis import strategies as st

import microfem as mf
from microfem.estimation.levels import level_error
from microfem.quantities.declaration import Error, Quantity
from microfem.quantities.estimates import estimate, power_product

NUMBERS = st.floats(-1e6, 1e6).filter(lambda x: abs(x) > 1e-6)


def test_a_quantity_must_say_how_its_error_is_found():
    with pytest.raises(TypeError):
        Quantity("length", "m")
    with pytest.raises(TypeError, match="how its error is found"):
        Quantity("length", "m", "Length")


@pytest.mark.parametrize(("error", "spacing"), [(Error.SAMPLING, None), (Error.REFINEMENT, 1)])
def test_a_spacing_goes_with_sampling_alone(error, spacing):
    with pytest.raises(TypeError, match="spacing"):
        Quantity("length", "m", error).measured(1, 1, 0, spacing=spacing)


@pytest.mark.parametrize("error", [Error.EXACT, Error.PROPAGATION])
def test_only_refinement_gives_a_measurement_its_error(error):
    with pytest.raises(TypeError, match="not by levels"):
        Quantity("length", "m", error).measured(1, 1, 0)


def test_levels_that_agree_leave_a_sampled_quantity_its_spacing():
    found = Quantity("length", "m", Error.SAMPLING).measured(1, 1, 0, spacing=0.01)
    assert level_error(found, found) == pytest.approx(0.01, rel=1e-5)


@given(NUMBERS, NUMBERS, NUMBERS, st.sampled_from([0, 1e-17, 0.3]), st.sampled_from([-2, -1, 1]))
def test_a_propagated_error_covers_its_inputs_and_is_never_negative(factor, a, b, share, power):
    terms = [(mf.Estimate(x, share * abs(x), "1"), p) for x, p in ((a, 1), (b, power))]
    found = estimate(*power_product(factor, *terms), "1")
    assert power_product(factor, *terms)[1] >= 0
    for sign in (-1, 1):
        moved = factor * a * (1 + share) * (b * (1 + sign * share)) ** power
        assert abs(moved - found.value) <= found.error + 1e-12 * abs(moved)
