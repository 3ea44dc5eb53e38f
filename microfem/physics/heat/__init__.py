"""Viscous heating of a developed flow."""
