// Channels between nodes, in micrometres: a ladder with one inlet and two outlets.
// Mesh it with: gmsh -3 network.geo -setnumber width 150
SetFactory("OpenCASCADE");
DefineConstant[ depth = 50, width = 100, pitch = 1000 ];

// Node k is at (xs(k), ys(k)), counted from 0. Channel k joins nodes from(k) and to(k).
xs() = {0, pitch, 2*pitch, 3*pitch, pitch, 2*pitch, 3*pitch};
ys() = {0, 0, 0, 0, pitch, pitch, pitch};
from() = {0, 1, 2, 1, 2, 4, 5};
to() = {1, 2, 3, 4, 5, 5, 6};
widths() = {2*width, width, width, width, width, width, width};
ports() = {0, 3, 6};
corners() = {4};  // where two channels meet at an angle, and a post fills the notch

For k In {0:#from() - 1}
  dx = xs(to(k)) - xs(from(k));
  dy = ys(to(k)) - ys(from(k));
  Box(k + 1) = {0, -widths(k)/2, 0, Hypot(dx, dy), widths(k), depth};
  Rotate {{0, 0, 1}, {0, 0, 0}, Atan2(dy, dx)} { Volume{k + 1}; }
  Translate {xs(from(k)), ys(from(k)), 0} { Volume{k + 1}; }
EndFor
For k In {0:#corners() - 1}
  Box(#from() + k + 1) = {xs(corners(k)) - width/2, ys(corners(k)) - width/2, 0, width, width, depth};
EndFor
fluid() = BooleanUnion{ Volume{1}; Delete; }{ Volume{2:#from() + #corners()}; Delete; };

wall() = Surface{:};
For k In {0:#ports() - 1}
  x = xs(ports(k));
  y = ys(ports(k));
  r = 1.01*width;
  port~{k}() = Surface In BoundingBox{x - r, y - r, -r, x + r, y + r, depth + r};
  wall() -= {port~{k}()};
EndFor

Physical Volume("fluid") = {fluid()};
Physical Surface("inlet") = {port~{0}()};
Physical Surface("outlet_1") = {port~{1}()};
Physical Surface("outlet_2") = {port~{2}()};
Physical Surface("wall") = {wall()};
Mesh.MeshSizeMax = Min(width, depth)/2;
