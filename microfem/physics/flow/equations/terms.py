"""The terms of the Navier-Stokes equations in weak form, in units of a typical viscosity.

A model supplies each velocity as a value and a gradient in three dimensions, however it
represents them. With relative viscosity m, the equations for all v and q are

    m viscous(u, v) + density (momentum(du/dt, v) + convective(u, v))
        - pressure_work(p, v) - pressure_work(q, u)
    + on ports: m (straight_through(u, v) + rim_stress(u, v)) + P outflow(v)
    + on outlets: density backflow(u, v)
    + on walls that slip: m sliding(u, v) + p outflow(v) + q outflow(u) = 0,

where P is the port's static pressure. Gravity is part of the pressure.
"""

from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr


@dataclass(frozen=True)
class Velocity:
    value: Expr
    gradient: Expr
    """The gradient, whose row i is that of component i."""
    whole_stress: bool
    """Whether to add the gradient's transpose, which only thinning and slip need."""

    @property
    def stress(self) -> Expr:
        """The viscous stress per unit of viscosity."""
        return self.gradient + self.gradient.T if self.whole_stress else self.gradient


def viscous(u: Velocity, v: Velocity) -> Expr:
    return ufl.inner(u.stress, v.gradient)


def shear_rate_squared(u: Velocity) -> Expr:
    return ufl.inner(u.gradient + u.gradient.T, u.gradient)


def momentum(u: Velocity, v: Velocity) -> Expr:
    return ufl.dot(u.value, v.value)


def convective(u: Velocity, v: Velocity) -> Expr:
    return ufl.dot(u.gradient * u.value, v.value)


def pressure_work(p: Expr, v: Velocity) -> Expr:
    return p * ufl.tr(v.gradient)


def outflow(v: Velocity, n: Expr) -> Expr:
    return ufl.dot(v.value, n)


def backflow(u: Velocity, v: Velocity, n: Expr) -> Expr:
    """Make fluid that re-enters an outlet start from rest, so that it brings in no energy.

    On an inlet, this would turn the static pressure into a total one.
    """
    return -ufl.min_value(outflow(u, n), 0) * momentum(u, v) / 2


def lead_in(u: Velocity, v: Velocity, n: Expr) -> Expr:
    """Give the drag in a unit length of straight duct that carries a port's profile unchanged."""
    return ufl.dot(_across(ufl.dot(n, u.gradient), n), _across(ufl.dot(n, v.gradient), n))


def straight_through(u: Velocity, v: Velocity, n: Expr, penalty: Expr, swirl: Expr | None) -> Expr:
    """Allow no velocity along a port of any direction or curvature, except along `swirl`."""
    u_along, v_along = _across(u.value, n), _across(v.value, n)
    if swirl is not None:
        u_along, v_along = _across(u_along, swirl), _across(v_along, swirl)
    return _nitsche(u, v, n, penalty, u_along, v_along)


def rim_stress(u: Velocity, v: Velocity, n: Expr, curvature: Expr) -> Expr:
    """Take the viscous normal stress out of a curved port's traction, to leave its pressure.

    Flow that crosses the port squarely has du_n/dn = -curvature u_n, with curvature = div n.
    """
    return (2 if u.whole_stress else 1) * curvature * outflow(u, n) * outflow(v, n)


def sliding(u: Velocity, v: Velocity, n: Expr, penalty: Expr, friction: Expr) -> Expr:
    """Impose Navier's slip, with a `friction` of one over its length, and no flow through."""
    drag = friction * ufl.dot(_across(u.value, n), v.value)
    return drag + _nitsche(u, v, n, penalty, outflow(u, n) * n, outflow(v, n) * n)


def turning(u: Velocity, v: Velocity, n: Expr, curvature: Expr) -> Expr:
    """Give the shear that the gradient's transpose has on an upright wall that no flow crosses."""
    along = ufl.as_vector([-n[1], n[0], 0])
    return -curvature * ufl.dot(u.value, along) * ufl.dot(v.value, along)


def sticking(u: Velocity, v: Velocity, n: Expr, penalty: Expr) -> Expr:
    """Allow no velocity on a wall whose nodes cannot be fixed."""
    return _nitsche(u, v, n, penalty, u.value, v.value)


def restraint(u: Velocity, v: Velocity, n: Expr, penalty: Expr, friction: Expr) -> Expr:
    """Give the part of `sliding` that involves only the wall's own nodes, to precondition it."""
    drag = friction * ufl.dot(_across(u.value, n), v.value)
    return drag + penalty * outflow(u, n) * outflow(v, n)


def _across(vector: Expr, direction: Expr) -> Expr:
    return vector - ufl.dot(vector, direction) * direction


def _nitsche(u: Velocity, v: Velocity, n: Expr, penalty: Expr, u_part: Expr, v_part: Expr) -> Expr:
    """Hold a part of the velocity at zero, by Nitsche's symmetric method."""
    return (
        penalty * ufl.dot(u_part, v_part)
        - ufl.dot(u.stress * n, v_part)
        - ufl.dot(v.stress * n, u_part)
    )
