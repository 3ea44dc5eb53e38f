// A straight channel along x, in micrometres.
// Mesh it with: gmsh -3 channel.geo -setnumber width 300
SetFactory("OpenCASCADE");
DefineConstant[ length = 2000, width = 200, depth = 50 ];

Box(1) = {0, -width/2, 0, length, width, depth};

e = 1e-3*Min(width, depth);
inlet() = Surface In BoundingBox{-e, -width, -e, e, width, depth + e};
outlet() = Surface In BoundingBox{length - e, -width, -e, length + e, width, depth + e};
wall() = Surface{:};
wall() -= {inlet(), outlet()};

Physical Volume("fluid") = {1};
Physical Surface("inlet") = {inlet()};
Physical Surface("outlet") = {outlet()};
Physical Surface("wall") = {wall()};
Mesh.MeshSizeMax = Min(width, depth)/2;
