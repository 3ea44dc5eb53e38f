"""The terms of the steady heat equation in weak form, in SI units."""

from dataclasses import astuple

import ufl
from ufl.core.expr import Expr

from microfem.case.rheology import Thinning
from microfem.fem.scalars import Operands
from microfem.physics.flow.equations.terms import Velocity, shear_rate_squared
from microfem.physics.flow.fields import Flow


def conduction(conductivity: Expr, at: Operands) -> Expr:
    return conductivity * ufl.dot(at.grad_c, at.grad_v)


def viscous_heating(flow: Flow, at: Operands) -> Expr:
    squared = shear_rate_squared(Velocity(at.u, at.grad_u, whole_stress=True))
    viscosity = at.constant(flow.drives.scales.viscosity)
    if flow.thinning:
        law = Thinning(*map(at.constant, astuple(flow.thinning)))
        viscosity = viscosity * law.viscosity(at.constant(flow.drives.scales.time**2) * squared)
    return viscosity * squared * at.v
