// A round core in a tube, with nothing between them.
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 3}; Circle(2) = {0, 0, 0, 4}; Circle(3) = {0, 0, 0, 6};
For k In {1 : 3}
  Curve Loop(k) = {k};
EndFor
Plane Surface(1) = {1};
Plane Surface(2) = {3, 2};
Transfinite Curve{1} = 12; Transfinite Curve{2, 3} = 14;
Physical Surface(1) = {1}; Physical Surface(2) = {2};
Physical Curve(11) = {1}; Physical Curve(12) = {2};
