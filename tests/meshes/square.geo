// A unit square with a stray point, one named and one unnamed curve, and halves of opposite
// orientation. Each mesh here is `gmsh -2 square.geo` with the options in its name:
//   41, 22   -format msh41, msh22      binary  -bin        all     -save_all
//   second   -order 2                  quads   -setnumber quads 2  mixed  -setnumber quads 1
//   parametric  Mesh.SaveParametric = 1                sparse  Mesh.FirstNodeTag = 100
//   view     saved from a view of element data
// volume.msh is `gmsh -3 square.geo -setnumber solid 1 -save_all`.
DefineConstant[quads = 0, solid = 0];
Point(1) = {0, 0, 0, 0.4};
Point(2) = {0.5, 0, 0, 0.4};
Point(3) = {1, 0, 0, 0.4};
Point(4) = {1, 1, 0, 0.4};
Point(5) = {0.5, 1, 0, 0.4};
Point(6) = {0, 1, 0, 0.4};
Point(7) = {3, 3, 0, 0.4};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 5};
Line(5) = {5, 6};
Line(6) = {6, 1};
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6};
Curve Loop(2) = {7, -4, -3, -2};
Plane Surface(1) = {1};
Plane Surface(2) = {2};
If (quads > 0)
  Transfinite Curve{1, 2, 4, 5} = 3;
  Transfinite Curve{3, 6, 7} = 5;
  Recombine Surface{1:quads};
EndIf
If (solid)
  Extrude {0, 0, -0.2} { Surface{1}; }
EndIf
Physical Point(9) = {7};
Physical Curve("West Side", 1) = {6};
Physical Curve(2) = {3};
Physical Surface(11) = {1};
Physical Surface(12) = {2};
