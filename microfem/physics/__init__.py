"""The problems: each equation with its terms, its quantities and its diagnostics."""
