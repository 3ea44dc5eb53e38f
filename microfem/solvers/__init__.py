"""Compiling forms, building matrices, and solving linear and nonlinear systems with PETSc."""

from microfem.parallel import world

world()
