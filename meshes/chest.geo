// A slab of a chest-like body, in centimetres: an elliptic trunk with two lungs, a heart and a
// spine as named regions, and a belt of 16 round electrodes. Copy it and change the numbers.
SetFactory("OpenCASCADE");
a = 16;  // half the width
b = 11;  // half the depth; +y is the front
height = 16;
count = 16;

Disk(1) = {0, 0, 0, a, b};
trunk[] = Extrude {0, 0, height} { Surface{1}; };
wall = trunk[2];

// Organs lie wholly inside. The trunk is volume 1.
Sphere(2) = {8, 0, height / 2, 1};
Dilate {{8, 0, height / 2}, {4.5, 6, 6.5}} { Volume{2}; }
Sphere(3) = {-8, 0, height / 2, 1};
Dilate {{-8, 0, height / 2}, {4.5, 6, 6.5}} { Volume{3}; }
Sphere(4) = {0, 4.5, height / 2, 3};
Cylinder(5) = {0, -7, 1, 0, 0, height - 2, 1.8};

// Each electrode is what a rod along the wall's normal cuts out of it. They start half a step
// from +x, where the wall has its seam.
For k In {0 : count - 1}
  t = 2 * Pi * (k + 0.5) / count;
  nx = Cos(t) / a / Hypot(Cos(t) / a, Sin(t) / b);
  ny = Sin(t) / b / Hypot(Cos(t) / a, Sin(t) / b);
  rod = newv;
  Cylinder(rod) = {a * Cos(t) - nx, b * Sin(t) - ny, height / 2, 2 * nx, 2 * ny, 0, 1.2};
  piece() = BooleanIntersection{ Surface{wall}; }{ Volume{rod}; Delete; };
  patch[k] = piece(0);
EndFor

// Join everything. The organs and electrodes keep their numbers; the rest of the trunk does not.
BooleanFragments{ Volume{1 : 5}; Delete; }{ Surface{patch[]}; Delete; }
tissue[] = Volume{:};
tissue[] -= {2 : 5};
Physical Volume("tissue") = {tissue[]};
Physical Volume("lungs") = {2, 3};
Physical Volume("heart") = {4};
Physical Volume("spine") = {5};
For k In {0 : count - 1}
  Physical Surface(Sprintf("electrode_%g", k + 1)) = {patch[k]};
EndFor

// Fine at the electrodes' edges, where the potential is singular.
Field[1] = Distance;
Field[1].CurvesList = {Abs(Boundary{ Surface{patch[]}; })};
Field[2] = MathEval;
Field[2].F = "min(2.2, 0.8 + 0.7 * F1)";
Background Field = 2;
Mesh.MeshSizeExtendFromBoundary = 0;
