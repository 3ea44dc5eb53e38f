"""Solving a case on a mesh, be it steady, unsteady or turbulent."""
