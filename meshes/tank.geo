// A cylindrical tank with two rings of round electrodes. Copy it and change the numbers.
// Use it as [mesh] file = "tank.geo", or mesh it with: gmsh -3 tank.geo
SetFactory("OpenCASCADE");
radius = 10;
height = 12;
rings[] = {4, 8};
count = 8;  // in each ring
electrode = 1.2;  // radius

// The wall has a seam, which is turned to lie between two electrodes.
Cylinder(1) = {0, 0, 0, 0, 0, height, radius};
Rotate {{0, 0, 1}, {0, 0, 0}, Pi / count} { Volume{1}; }
wall = 1;

// Each electrode is what a rod from the axis cuts out of the wall.
n = count * #rings[];
For k In {0 : n - 1}
  angle = 2 * Pi * k / count;
  rod = newv;
  Cylinder(rod) = {0, 0, rings[Floor(k / count)], 2 * radius * Cos(angle), 2 * radius * Sin(angle), 0, electrode};
  piece() = BooleanIntersection{ Surface{wall}; }{ Volume{rod}; Delete; };
  patch[k] = piece(0);
EndFor

// Imprint them, so that they are made of the tetrahedra's faces. They keep their numbers.
BooleanFragments{ Volume{1}; Delete; }{ Surface{patch[]}; Delete; }
For k In {0 : n - 1}
  Physical Surface(Sprintf("electrode_%g", k + 1)) = {patch[k]};
EndFor
Physical Volume("water") = {1};

// Fine at the electrodes' edges, where the potential is singular.
Field[1] = Distance;
Field[1].CurvesList = {Abs(Boundary{ Surface{patch[]}; })};
Field[2] = MathEval;
Field[2].F = "min(2, 0.8 + 0.7 * F1)";
Background Field = 2;
Mesh.MeshSizeExtendFromBoundary = 0;
