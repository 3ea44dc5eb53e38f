import pytest

from tests.commands import S_CELL, microfem, quantities, saved

# From depth modes and from NGSolve on prisms, with half a unit of the last digit given.
REFERENCE = {
    "pressure_drop": (1302.4, 0.05),
    "resistance": (7.8144e11, 5e6),
    "probes.array.mean_speed": (11.318e-3, 5e-7),
    "probes.array.floor_shear": (1.2129, 5e-5),
    "probes.array.speed_cv": (0.01002, 5e-6),
    "probes.array.speed_range": (0.0597, 5e-5),
}


@pytest.mark.parametrize("tolerance", [0.005, 0.001])
def test_the_s_cell_matches_its_reference_on_one_rank_and_two(tolerance):
    results = []
    for ranks in (1, 2):
        done = microfem(
            "run", S_CELL, "--set", f"solver.tolerance={tolerance}", "--no-report", ranks=ranks
        )
        assert done.returncode == 0, done.stderr
        assert done.stdout.count("Pressure drop") == 1
        result = saved("results/s_cell")
        assert (result["converged"], result["warnings"]) == (True, [])
        assert (result["model"], result["cost"]["ranks"]) == ("layered", ranks)
        results.append(quantities(result))
    one, two = results
    for key, (value, rounding) in REFERENCE.items():
        assert abs(one[key]["value"] - value) <= one[key]["error"] + rounding, key
        if not key.endswith("range"):
            assert one[key]["error"] <= tolerance * (0.1 if key.endswith("cv") else value), key
    assert one.keys() == two.keys()
    for key, found in one.items():
        assert abs(found["value"] - two[key]["value"]) <= 0.01 * found["error"], key
