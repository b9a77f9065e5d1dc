// An invented lagoon behind a barrier, in metres. Three very short edges in its inlet make slivers.
// gmsh -2 inlet.geo -format msh41 -o inlet.msh
Point(1) = {-25000, 0, 0};
Point(2) = {0, 0, 0};
Point(3) = {0, -25000, 0};
Point(4) = {25000, 0, 0};
Circle(1) = {1, 2, 3};
Circle(2) = {3, 2, 4};

// The inlet's east side, the lagoon and the west side
Point(5) = {500, 0, 0};
Point(6) = {190, 150, 0};
Point(7) = {170, 400, 0};
Point(8) = {170, 412, 0};
Point(9) = {230, 750, 0};
Point(10) = {700, 900, 0};
Point(11) = {4500, 1000, 0};
Point(12) = {6200, 2300, 0};
Point(13) = {4000, 4200, 0};
Point(14) = {500, 4000, 0};
Point(15) = {-3500, 4600, 0};
Point(16) = {-7200, 2600, 0};
Point(17) = {-5000, 1000, 0};
Point(18) = {-700, 900, 0};
Point(19) = {-210, 720, 0};
Point(20) = {-160, 520, 0};
Point(21) = {-160, 505, 0};
Point(22) = {-180, 200, 0};
Point(23) = {-186, 188, 0};
Point(24) = {-500, 0, 0};
For i In {4:9}
  Line(i - 1) = {i, i + 1};
EndFor
Spline(9) = {10:18};
For i In {18:23}
  Line(i - 8) = {i, i + 1};
EndFor
Line(16) = {24, 1};
Curve Loop(1) = {1:16};
Plane Surface(1) = {1};

// The cells grow with the distance from the inlet, and take no notice of the short edges.
Field[1] = MathEval;
Field[1].F = "Min(70 + 0.11 * Sqrt(x^2 + (y - 450)^2), 330 + 0.1 * Max(900 - y, 0) + 0.1 * Max(Abs(x) - 7000, 0))";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
Physical Curve("ocean", 1) = {1, 2};
Physical Curve("coast", 2) = {3:16};
Physical Surface("sea", 11) = {1};
