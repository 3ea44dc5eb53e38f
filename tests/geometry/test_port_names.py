import pytest

from microfem.geometry.port_names import role_of

NAMES = {
    "outlet": ["outlet", "OUTLETS", "Outlet 2", "main_outlet", "out-let", "OUT", "out1", "oilOut",
               "Outflow", "output", "WASTE_A", "drain", "Exit", "to the outlet in 2 mm"],
    "inlet": ["inlet", "INLET_1", "In", "IN2", "oil in", "sampleIn", "Inflow", "feed", "Input"],
    None: ["outline", "layout", "cut-out", "cutOut", "main", "4 in wafer", "in um", "in/out",
           "all sizes in microns", "inlets and outlets", "linear", "event", "0", ""],
}  # fmt: skip


@pytest.mark.parametrize(("name", "role"), [(n, role) for role, own in NAMES.items() for n in own])
def test_a_name_gives_its_role(name, role):
    assert role_of(name) == role
