"""The entrance of a duct that fluid enters with a profile of its own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from microfem.physics.flow.fields import Flow
from microfem.physics.flow.quantities.ducts import PEAK_OVER_MEAN, peak_of
from microfem.physics.flow.quantities.hydraulics import RESISTANCE
from microfem.physics.flow.sampling import floors_at, values_at
from microfem.physics.flow.solved import DevelopedFlow, Metric, SolvedFlow
from microfem.quantities.declaration import (
    PERCENT,
    Error,
    Measurement,
    Measurements,
    Quantity,
    Tolerance,
)

ENTRANCE_SHARE = Quantity("entrance_loss_share", "1", Error.REFINEMENT, shown_in=PERCENT)
"""With an inlet `profile`: the entrance loss over the whole drop."""
ENTRANCE_LOSS = Quantity(
    "entrance_loss",
    "Pa",
    Error.REFINEMENT,
    "Entrance loss",
    remark=(", which is {} of the drop", ENTRANCE_SHARE),
    card=True,
)
"""The drop beyond that of developed flow."""
ENTRANCE_COEFFICIENT = Quantity("entrance_loss_coefficient", "1", Error.REFINEMENT)
"""That loss over rho U^2/2."""
DEVELOPMENT_LENGTH = Quantity("development_length", "m", Error.REFINEMENT, "", Tolerance.RELATIVE)
"""The x from which the speed, where its peak will be, stays within 1 % of that peak."""
_DEVELOPED = 0.01


def developed_flow(flow: Flow, known: Measurements) -> DevelopedFlow | None:
    resistance, peak = known.get(RESISTANCE.path), known.get(PEAK_OVER_MEAN.path)
    return (
        DevelopedFlow(resistance.value, peak.value, peak_of(flow)[1])
        if resistance and peak
        else None
    )


@Metric
def entrance(solved: SolvedFlow, known: Measurements) -> Iterator[Measurement]:
    if not ((far := solved.developed) and (resistance := known.get(RESISTANCE.path))):
        return
    inflow = solved.crossings["inlet"].inflow
    speed = inflow / solved.body.openings["inlet"].area
    excess = replace(resistance, value=resistance.value - far.resistance)
    head = solved.flow.drives.fluid.density * speed**2 / 2
    yield ENTRANCE_LOSS.from_(excess, abs(inflow))
    yield ENTRANCE_COEFFICIENT.from_(excess, abs(inflow) / head)
    if resistance.value > 0:
        share, floor = excess.value / resistance.value, resistance.floor / resistance.value
        yield ENTRANCE_SHARE.measured(share, 1, floor * (1 - share))
    x = solved.body.size[0] * np.linspace(0, 1, 3001) ** 2
    points = np.column_stack([x, np.tile(far.peak_place[1:], (len(x), 1))])
    peak = abs(speed) * far.peak_over_mean
    misses = abs(abs(values_at(solved.flow, points)[:, 0]) / peak - 1) - _DEVELOPED
    last = np.flatnonzero(misses > 0).max(initial=-1)
    if last < 0:
        yield DEVELOPMENT_LENGTH.exact(0)
    # The outlet's even pressure would hurry the last of it.
    elif inflow > 0 and x[last] < x[-1] - solved.body.typical_duct[1] / 2:
        slope = (misses[last] - misses[last + 1]) / (x[last + 1] - x[last])
        length = x[last] + misses[last] / slope
        floor = floors_at(solved.change, points[last : last + 1])[0, 0] / peak / slope
        yield DEVELOPMENT_LENGTH.measured(length, length, floor)
