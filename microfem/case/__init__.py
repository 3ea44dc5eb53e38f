"""What the user states: units, fluids, shapes, boundaries, probes, and the files that hold them."""
