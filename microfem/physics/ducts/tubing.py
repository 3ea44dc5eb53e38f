"""The tubes between a case's drives and its ports. SI units."""

from dataclasses import dataclass
from typing import Self

from microfem.case.case import Case
from microfem.case.fluid import Properties
from microfem.errors import InputError
from microfem.physics.ducts.pipes import BoreSolver, Pipes


@dataclass(frozen=True)
class Tubing:
    """The tubes of the ports that have one. Flow is positive towards the port."""

    ports: list[str]
    pipes: Pipes

    @classmethod
    def of(cls, case: Case, fluid: Properties, sections: BoreSolver) -> Self:
        tubes = {name: port.tubing for name, port in case.ports.items() if port.tubing}
        for name, tube in tubes.items():
            if fluid.thinning and (tube.packing or not (tube.is_bare or tube.form == "circle")):
                raise InputError(
                    f"boundary.{name}.tubing: must be round and empty for a shear-thinning fluid. "
                    "Give it a diameter, or a resistance."
                )
        pipes = Pipes.of_tubes(list(tubes.values()), fluid, sections, in_time=bool(case.time))
        pipes.check(lambda k: f"boundary.{list(tubes)[k]}.tubing")
        return cls(list(tubes), pipes)
