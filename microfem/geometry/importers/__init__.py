"""Reading the fluid from users' drawings, solids and meshes."""
