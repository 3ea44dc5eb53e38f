"""Parsing, spelling and showing values with their units."""
