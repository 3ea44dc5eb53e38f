"""Weak-form terms, depth modes and closed-form duct laws. Nothing here solves."""
