"""Triangles and tetrahedra as arrays: their shared faces, and polynomials on them."""
