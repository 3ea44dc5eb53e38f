// The S-shaped flow cell, in micrometres. It is the same after a half turn about the origin.
// Mesh it with: gmsh -3 s_cell.geo -setnumber radius 2000
SetFactory("OpenCASCADE");
DefineConstant[ depth = 50, port_width = 1000, chamber_width = 3000, chamber_length = 3000,
                radius = 1500, lead_length = 2000 ];

climb = (chamber_width - port_width)/2;  // of each arc
run = Sqrt(climb*(2*radius - climb));
x0 = chamber_length/2;
y0 = -chamber_width/2;
x1 = x0 + 2*run + lead_length;

// The lower wall is points 1 to 5, with the arcs' centres at 6 and 7. The upper wall is 11 to 17.
xs() = {-x1, x0, x0 + run, x0 + 2*run, x1, x0, x0 + 2*run};
ys() = {y0, y0, y0 + climb, y0 + 2*climb, y0 + 2*climb, y0 + radius, y0 + 2*climb - radius};
For side In {0:1}
  n = 10*side;
  For k In {0:6}
    Point(n + k + 1) = {(1 - 2*side)*xs(k), (1 - 2*side)*ys(k), 0};
  EndFor
  Line(n + 1) = {n + 1, n + 2};
  Circle(n + 2) = {n + 2, n + 6, n + 3};
  Circle(n + 3) = {n + 3, n + 7, n + 4};
  Line(n + 4) = {n + 4, n + 5};
EndFor
Line(5) = {5, 11};
Line(15) = {15, 1};
Curve Loop(1) = {1:5, 11:15};
Plane Surface(1) = {1};
Extrude {0, 0, depth} { Surface{1}; }

e = 1e-3*depth;
inlet() = Surface In BoundingBox{-x1 - e, y0 - e, -e, -x1 + e, -y0 + e, depth + e};
outlet() = Surface In BoundingBox{x1 - e, y0 - e, -e, x1 + e, -y0 + e, depth + e};
wall() = Surface{:};
wall() -= {inlet(), outlet()};

Physical Volume("fluid") = {1};
Physical Surface("inlet") = {inlet()};
Physical Surface("outlet") = {outlet()};
Physical Surface("wall") = {wall()};
Mesh.MeshSizeMax = 2*depth;
