"""The terms of the Navier-Stokes equations in weak form, with the viscosity divided out.

A model supplies each velocity as a value and a gradient in three dimensions, however it
represents them. The equations, for all v and q, are

    viscous(u, v) + density convective(u, v) - pressure_work(p, v) - pressure_work(q, u)
        + on ports: straight_through(u, v) + rim_stress(u, v) + P outflow(v)
        + on outlets: density backflow(u, v) = 0,

where P is the port's static pressure.
"""

from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr


@dataclass(frozen=True)
class Velocity:
    value: Expr
    gradient: Expr
    """Row i is the gradient of component i."""


def viscous(u: Velocity, v: Velocity) -> Expr:
    """The Laplacian form, in which developed flow crosses a port undisturbed."""
    return ufl.inner(u.gradient, v.gradient)


def convective(u: Velocity, v: Velocity) -> Expr:
    return ufl.dot(u.gradient * u.value, v.value)


def pressure_work(p: Expr, v: Velocity) -> Expr:
    return p * ufl.tr(v.gradient)


def outflow(v: Velocity, n: Expr) -> Expr:
    return ufl.dot(v.value, n)


def backflow(u: Velocity, v: Velocity, n: Expr) -> Expr:
    """Fluid that re-enters an outlet starts from rest, and so brings in no energy.

    On an inlet, this would turn the static pressure into a total one.
    """
    return -ufl.min_value(outflow(u, n), 0) * ufl.dot(u.value, v.value) / 2


def lead_in(u: Velocity, v: Velocity, n: Expr) -> Expr:
    """The drag in a unit length of straight duct that carries a port's profile unchanged."""

    def across(w: Velocity) -> Expr:
        slope = ufl.dot(n, w.gradient)
        return slope - ufl.dot(slope, n) * n

    return ufl.dot(across(u), across(v))


def straight_through(u: Velocity, v: Velocity, n: Expr, penalty: Expr) -> Expr:
    """No velocity along a port of any direction or curvature, by Nitsche's symmetric method."""
    u_along, v_along = u.value - outflow(u, n) * n, v.value - outflow(v, n) * n
    return (
        penalty * ufl.dot(u_along, v_along)
        - ufl.dot(u.gradient * n, v_along)
        - ufl.dot(v.gradient * n, u_along)
    )


def rim_stress(u: Velocity, v: Velocity, n: Expr, curvature: Expr) -> Expr:
    """Takes the viscous normal stress out of a curved port's traction, to leave its pressure.

    Flow that crosses the port squarely has du_n/dn = -curvature u_n, with curvature = div n.
    """
    return curvature * outflow(u, n) * outflow(v, n)
