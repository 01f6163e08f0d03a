// The meshes beside this file, in nm. With Gmsh 4.15:
//   gmsh -3 -order 2 -clmax 26 -format msh41 -bin cylinder.geo -o quadratic_41.msh
//   gmsh -3 -clmax 120 -format msh22 cylinder.geo -o linear_22.msh
//   gmsh -3 -order 2 -clmax 120 -format inp -setnumber Mesh.SaveGroupsOfNodes -100 cylinder.geo -o quadratic.inp
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, -200, 0, 0, 400, 100};
Physical Surface("side") = {1};
Physical Surface("top") = {2};
Physical Surface("bottom") = {3};
Physical Volume("pillar") = {1};
