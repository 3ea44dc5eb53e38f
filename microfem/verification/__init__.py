"""Exact and published flows, solved as a user's case would be."""
