"""Solving a case as a circuit, with any chips in it."""
