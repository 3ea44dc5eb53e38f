"""Incompressible flow, which is the problem that all others build on."""
