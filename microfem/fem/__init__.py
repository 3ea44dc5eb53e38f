"""Discretisations, the levels that refine them, and the fields on them. It knows no equation."""
