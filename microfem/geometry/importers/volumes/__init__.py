"""Solids, surfaces and meshes of the fluid: STEP, IGES, BREP, STL, .geo and .msh."""
