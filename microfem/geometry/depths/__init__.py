"""Dividing a plan into the parts that have different floors and lids."""
