"""The results that only circuits have. A tube has those of a channel, under its port."""

from dataclasses import replace

from microfem.physics.flow.quantities.networks import CHANNEL_FLOW, TUBE_DROP, TUBE_REYNOLDS
from microfem.quantities.declaration import PERCENT, Error, Quantity


def _of_channel(name: str, unit: str, error: Error = Error.PERTURBATION) -> Quantity:
    return Quantity(f"channels.CHANNEL.{name}", unit, error)


CHANNEL_DROP = _of_channel("pressure_drop", "Pa")
"""In a circuit: the drop along a channel."""
CHANNEL_RESISTANCE = _of_channel("resistance", "Pa s/m^3")
"""That drop, without gravity's part, over its flow."""
CHANNEL_LENGTH = _of_channel("length", "m", Error.EXACT)
"""Its length."""
CHANNEL_DIAMETER = _of_channel("hydraulic_diameter", "m", Error.EXACT)
"""Its hydraulic diameter at its narrowest section, where the following are taken too."""
CHANNEL_SPEED = _of_channel("mean_speed", "m/s")
"""Its mean speed."""
CHANNEL_REYNOLDS = _of_channel("reynolds", "1")
"""Its Reynolds number."""
CHANNEL_DARCY = _of_channel("darcy_friction", "1")
"""Its Darcy friction factor; `null` in time."""
CHANNEL_FANNING = _of_channel("fanning_friction", "1")
"""Its Fanning friction factor; `null` in time."""
CHANNEL_SHEAR = _of_channel("wall_shear", "Pa")
"""The mean shear stress on its wall; `null` in time."""
CHANNEL_ENTRANCE = _of_channel("entrance_length", "m")
"""The length in which its flow would develop."""
CHIP_FLOW = Quantity("chips.CHIP.flow_rate", "m^3/s", Error.PERTURBATION, curve=CHANNEL_FLOW.curve)
"""The flow through a rig's chip; with two ports, from the first to the second."""
CHIP_DROP = Quantity("chips.CHIP.pressure_drop", "Pa", Error.PERTURBATION)
"""The drop across it."""
LAYOUT_EFFECT = Quantity("layout_effect", "1", Error.PROPAGATION, shown_in=PERCENT)
"""Of a meshed network: its resistance over the circuit's, less one."""
SETTLING_TIME = Quantity("time.settling_time", "s", Error.REFINEMENT)
"""The time in which a circuit [settles](networks.md#the-circuit-model) to within 1 %."""

OF_TUBES = {
    each: replace(each, key=f"ports.PORT.tubing.{each.path[-1]}", path=(), curve=None)
    for each in (
        *(CHANNEL_FLOW, CHANNEL_RESISTANCE, CHANNEL_LENGTH, CHANNEL_DIAMETER, CHANNEL_SPEED),
        *(CHANNEL_DARCY, CHANNEL_FANNING, CHANNEL_SHEAR, CHANNEL_ENTRANCE),
    )
} | {CHANNEL_DROP: TUBE_DROP, CHANNEL_REYNOLDS: TUBE_REYNOLDS}
