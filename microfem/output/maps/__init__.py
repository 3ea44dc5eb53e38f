"""A flow as flat triangles, which can be drawn without the solver."""
