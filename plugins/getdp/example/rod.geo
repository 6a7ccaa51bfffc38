// The cross-section of a round rod, in a disc of air.
DefineConstant[ radius = 0.01, size = 0.002 ];

Point(1) = {0, 0, 0};
For ring In {1 : 2}
  r = (ring == 1) ? radius : 4 * radius;
  For k In {0 : 3}
    Point(10 * ring + k) = {r * Cos(k * Pi / 2), r * Sin(k * Pi / 2), 0, size * r / radius};
  EndFor
  For k In {0 : 3}
    Circle(10 * ring + k) = {10 * ring + k, 1, 10 * ring + (k + 1) % 4};
  EndFor
  Curve Loop(ring) = {10 * ring : 10 * ring + 3};
EndFor
Plane Surface(1) = {1};
Plane Surface(2) = {2, 1};

Physical Surface(1) = {1};
Physical Surface(2) = {2};
Physical Curve(3) = {20 : 23};
