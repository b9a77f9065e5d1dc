// A bay of 50 by 40 km, in metres, open to the west, with an island and a refined coast.
// Two physical surfaces meet on an arc.
// gmsh -2 bay.geo -format msh41 -o bay.msh
sea = 4000;
shore = 1800;
Point(1) = {0, -20000, 0, sea};
Point(2) = {16000, -17000, 0, shore};
Point(3) = {33000, -19000, 0, shore};
Point(4) = {46000, -11000, 0, shore};
Point(5) = {50000, 2000, 0, shore};
Point(6) = {42000, 15000, 0, shore};
Point(7) = {28000, 15500, 0, shore};
Point(8) = {16000, 17000, 0, shore};
Point(9) = {0, 20000, 0, sea};
Point(10) = {-10000, 0, 0, sea};
Line(1) = {1, 2};
Spline(2) = {2:8};
Line(3) = {8, 9};
Line(4) = {9, 1};
Circle(5) = {2, 10, 8};

Point(11) = {35000, -2000, 0, shore};
Point(12) = {39000, -2000, 0, 0.7 * shore};
Point(13) = {31000, -2000, 0, 0.7 * shore};
Circle(6) = {12, 11, 13};
Circle(7) = {13, 11, 12};

Curve Loop(1) = {1, 5, 3, 4};
Curve Loop(2) = {2, -5};
Curve Loop(3) = {6, 7};
Plane Surface(1) = {1};
Plane Surface(2) = {2, 3};
Mesh.MeshSizeExtendFromBoundary = 0;
Field[1] = Distance;
Field[1].CurvesList = {2, 6, 7};
Field[2] = Threshold;
Field[2].InField = 1;
Field[2].SizeMin = shore;
Field[2].SizeMax = sea;
Field[2].DistMin = 500;
Field[2].DistMax = 8000;
Background Field = 2;
Physical Curve("sea", 1) = {4};
Physical Curve("coast", 2) = {1, 2, 3};
Physical Curve("island", 3) = {6, 7};
Physical Surface("outer", 11) = {1};
Physical Surface("inner", 12) = {2};
