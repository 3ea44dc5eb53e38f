"""The `[heating]` table."""

from typing import Annotated, Any

from pydantic import Field, PlainValidator, ValidationInfo

from microfem.case import units
from microfem.case.quantities import Temperature, read
from microfem.case.table import Table

ADIABATIC = "adiabatic"


def _thermal_condition(given: Any, info: ValidationInfo) -> float | str:
    if str(given).strip().lower() in (ADIABATIC, "insulated"):
        return ADIABATIC
    try:
        kelvin = read(given, units.TEMPERATURE, info.context)
    except ValueError as error:
        raise ValueError(f'{error} Or write "{ADIABATIC}".') from None
    if kelvin <= 0:
        raise ValueError("must be above absolute zero.")
    return kelvin


class Heating(Table):
    """Asks how much friction warms the fluid. The flow is that of the unwarmed fluid."""

    wall_temperature: Temperature | None = None
    """By default, the fluid's."""
    walls: dict[str, Annotated[Any, PlainValidator(_thermal_condition), units.TEMPERATURE]] = Field(
        default_factory=dict
    )
    """The parts of the wall that have another temperature, or are adiabatic."""
