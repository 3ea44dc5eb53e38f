"""The discrete Navier-Stokes equations of one level. This package loads DOLFINx."""
