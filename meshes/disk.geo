// The paper's domain: a disk with 16 electrodes, the first centred on +x, counter-clockwise.
// Use it as [mesh] file = "disk.geo", or mesh it with: gmsh -2 disk.geo
radius = 14;
count = 16;
width = 2.8;
Mesh.MeshSizeMax = 1.496;

Point(1000) = {0, 0, 0};
For k In {1 : count}
  angle = 2 * Pi * (k - 1) / count;
  half = width / radius / 2;
  Point(2 * k - 1) = {radius * Cos(angle - half), radius * Sin(angle - half), 0};
  Point(2 * k) = {radius * Cos(angle + half), radius * Sin(angle + half), 0};
EndFor

// Odd arcs are electrodes and even arcs are gaps.
For k In {1 : 2 * count}
  Circle(k) = {k, 1000, k % (2 * count) + 1};
EndFor
Curve Loop(1) = {1 : 2 * count};
Plane Surface(1) = {1};

For k In {1 : count}
  Physical Curve(Sprintf("electrode_%g", k), k) = {2 * k - 1};
EndFor
Physical Surface("body", 1) = {1};
