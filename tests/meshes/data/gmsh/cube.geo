// Meshed by Gmsh 4.15 into the files here whose names end in a version, with the options that the names say.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 100, 100, 100};
Physical Surface("lid") = {-6};
Physical Surface("ends") = {5, 6};
Physical Surface(7) = {1};
Physical Volume("block") = {1};
Physical Curve("edge") = {1};
MeshSize{:} = 200;
