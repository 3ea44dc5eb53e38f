"""From a plan to graded, curved triangles: sizing, Gmsh, wall layers, hand-over to DOLFINx."""
