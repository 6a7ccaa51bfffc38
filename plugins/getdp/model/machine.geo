// One pole of the 3 kW squirrel cage motor "im_3kW", in metres, with the rotor at its start angle.
// The dimensions are those of J. Gyselinck's machine; machine.pro names the physical groups.

DefineConstant[ mesh_size = 1 ];  // multiplies every element size

Mesh.Algorithm = 1;  // MeshAdapt leaves the thin rings of the gap one element thick

mm = 1e-3;
degree = Pi / 180;
h = mesh_size * mm;

outer_radius = 75 * mm;
bore_radius = 46 * mm;
gap = 0.47 * mm;
shaft_radius = 15.875 * mm;
rotor_start = 10 * degree;

// Gmsh runs what follows a Call on the same line before the macro, so a Call ends its line.

centre = newp; Point(centre) = {0, 0, 0};

// The point `p` at `s` along the ray at angle `axis` and `w` to its left, with element size `size`.
Macro Place
  p = newp;
  Point(p) = {s * Cos(axis) - w * Sin(axis), s * Sin(axis) + w * Cos(axis), 0, size};
Return

// The same on both sides of the ray, appended to right() and left().
Macro PlacePair
  Call Place;
  left() += p;
  w = -w; Call Place;
  right() += p;
Return

// A quarter circle `arc` of `segments` equal elements, from the point `first` to the point `last`.
Macro BandArc
  arc = newl; Circle(arc) = {first, centre, last};
  Transfinite Curve{arc} = segments + 1;
Return

Macro Fill
  loop = newll; Curve Loop(loop) = {outline()};
  surface = news; Plane Surface(surface) = {loop};
Return

// Closes a sector that spans a quarter turn from `start`. On entry, mouths() holds the right and
// left corner of each slot on the circle `face_radius`, openings() the arcs between them, and
// walls~{k}() the way round slot k through the iron, from right to left. The iron reaches to
// `back_radius`, and a ring of air to `band_radius`.
Macro CloseSector
  w = 0; ends() = {};
  For side In {0 : 1}
    axis = start + side * Pi / 2;
    s = back_radius; size = back_size; Call Place;
    ends() += p;
    s = root_radius; size = root_size; Call Place;
    ends() += p;
    s = face_radius; size = face_size; Call Place;
    ends() += p;
    s = band_radius; Call Place;
    ends() += p;
    cut~{side}() = {};
    For k In {0 : 2}
      l = newl; Line(l) = {ends(4 * side + k), ends(4 * side + k + 1)}; cut~{side}() += l;
    EndFor
  EndFor
  // Both cuts have the same element sizes, so their nodes match.
  back = newl; Circle(back) = {ends(0), centre, ends(4)};
  first = ends(3); last = ends(7); Call BandArc;
  band = arc;

  corners() = {ends(2), mouths(), ends(6)};
  iron_face() = {}; air_face() = {};
  For k In {0 : #openings()}
    l = newl; Circle(l) = {corners(2 * k), centre, corners(2 * k + 1)};
    iron_face() += l; air_face() += l;
    If (k < #openings())
      iron_face() += walls~{k}(); air_face() += openings(k);
    EndIf
  EndFor
  outline() = {cut~{0}(0), cut~{0}(1), iron_face(), -cut~{1}(1), -cut~{1}(0), -back};
  Call Fill;
  iron = surface;
  outline() = {air_face(), cut~{1}(2), -band, -cut~{0}(2)};
  Call Fill;
  ring = surface;
Return

// ---- Stator: nine pear-shaped slots, wound beyond a chord near the neck -------------------------

pitch = 10 * degree; flank = pitch / 2;
neck = 1.25 * mm;
near = 48.9451 * mm; near_radius = 2.326435 * mm;
far = 58.7387 * mm; far_radius = 3.18 * mm;
chord = 49.3663 * mm;
face_radius = bore_radius; face_size = 0.35 * h;

mouths() = {}; openings() = {}; slot_air() = {}; coils() = {};
For slot In {0 : 8}
  axis = (slot + 0.5) * pitch;
  right() = {}; left() = {};
  w = neck; s = Sqrt(face_radius^2 - neck^2); size = face_size; Call PlacePair;
  w = neck; s = near - Sqrt(near_radius^2 - neck^2); size = 0.7 * h; Call PlacePair;
  w = near_radius * Cos(flank); s = near - near_radius * Sin(flank); size = 1.1 * h; Call PlacePair;
  w = -w + (chord - s) * Tan(flank); s = chord; size = 1.3 * h; Call PlacePair;
  w = far_radius * Cos(flank); s = far - far_radius * Sin(flank); size = 1.7 * h; Call PlacePair;
  w = 0;
  s = near; Call Place;
  near_centre = p;
  s = far; Call Place;
  far_centre = p;
  s = far + far_radius; Call Place;
  bottom = p;

  For side In {0 : 1}
    If (side == 0) q() = right(); Else q() = left(); EndIf
    l = newl;
    Line(l) = {q(0), q(1)};
    Circle(l + 1) = {q(1), near_centre, q(2)};
    Line(l + 2) = {q(2), q(3)};
    Line(l + 3) = {q(3), q(4)};
    Circle(l + 4) = {q(4), far_centre, bottom};
    wall~{side} = l;
  EndFor
  a = wall~{0}; b = wall~{1};
  opening = newl; Circle(opening) = {right(0), centre, left(0)};
  edge = newl; Line(edge) = {right(3), left(3)};

  outline() = {a : a + 2, edge, -(b + 2) : -b, -opening}; Call Fill;
  slot_air() += surface;
  outline() = {a + 3, a + 4, -(b + 4), -(b + 3), -edge}; Call Fill;
  coils() += surface;
  walls~{slot}() = {a : a + 4, -(b + 4) : -b};
  mouths() += {right(0), left(0)}; openings() += opening;
EndFor

start = 0;
back_radius = outer_radius; back_size = 3 * h;
root_radius = chord; root_size = 1.4 * h;
band_radius = bore_radius - gap / 3;
// An even number: GetDP reads one value past the nodes of an open band contour, and only after an
// odd number of nodes is that never a leftover coordinate.
segments = 18 * Ceil(9 / mesh_size);
Call CloseSector;

Physical Surface(1) = {iron};
Physical Surface(2) = {slot_air(), ring};
Physical Surface(3) = {coils({0 : 2})};
Physical Surface(4) = {coils({6 : 8})};
Physical Surface(5) = {coils({3 : 5})};
Physical Curve(11) = {back};
Physical Curve(12) = {cut~{0}()};
Physical Curve(13) = {cut~{1}()};
Physical Curve(14) = {band};

// ---- Rotor: eight pear-shaped bars under open necks ---------------------------------------------

pitch = 11.25 * degree; flank = pitch / 2;
neck = 1 * mm;
near = 42.6384 * mm; near_radius = 2.13 * mm;
far = 31.5628 * mm; far_radius = 1.044402 * mm;
face_radius = bore_radius - gap; face_size = 0.335 * h;

mouths() = {}; openings() = {}; slot_air() = {}; bars() = {};
For slot In {0 : 7}
  axis = rotor_start + (slot + 0.5) * pitch;
  right() = {}; left() = {};
  w = neck; s = Sqrt(face_radius^2 - neck^2); size = face_size; Call PlacePair;
  w = neck; s = near + Sqrt(near_radius^2 - neck^2); size = 0.4 * h; Call PlacePair;
  w = near_radius * Cos(flank); s = near - near_radius * Sin(flank); size = 1.2 * h; Call PlacePair;
  w = far_radius * Cos(flank); s = far - far_radius * Sin(flank); size = 1.4 * h; Call PlacePair;
  w = 0;
  s = near; Call Place;
  near_centre = p;
  s = far; Call Place;
  far_centre = p;
  s = far - far_radius; Call Place;
  bottom = p;

  For side In {0 : 1}
    If (side == 0) q() = right(); Else q() = left(); EndIf
    l = newl;
    Line(l) = {q(0), q(1)};
    Circle(l + 1) = {q(1), near_centre, q(2)};
    Line(l + 2) = {q(2), q(3)};
    Circle(l + 3) = {q(3), far_centre, bottom};
    wall~{side} = l;
  EndFor
  a = wall~{0}; b = wall~{1};
  opening = newl; Circle(opening) = {right(0), centre, left(0)};
  cap = newl; Circle(cap) = {right(1), near_centre, left(1)};

  outline() = {a, cap, -b, -opening}; Call Fill;
  slot_air() += surface;
  outline() = {a + 1 : a + 3, -(b + 3) : -(b + 1), -cap}; Call Fill;
  bars() += surface;
  walls~{slot}() = {a : a + 3, -(b + 3) : -b};
  mouths() += {right(0), left(0)}; openings() += opening;
EndFor

start = rotor_start;
back_radius = shaft_radius; back_size = 4 * h;
root_radius = near; root_size = 1.2 * h;
band_radius = face_radius + gap / 3;
segments = 8 * Ceil(26 / mesh_size);
Call CloseSector;

Physical Surface(21) = {iron};
Physical Surface(22) = {slot_air()};
Physical Surface(23) = {ring};
Physical Surface(24) = {bars()};
Physical Curve(31) = {back};
Physical Curve(32) = {cut~{0}()};
Physical Curve(33) = {cut~{1}()};
Physical Curve(40) = {band};

// The stator faces every part of the rotor in turn, so the rotor's side of the band is a full circle.
For quarter In {1 : 3}
  first = last;
  If (quarter < 3)
    axis = start + (quarter + 1) * Pi / 2; s = band_radius; Call Place;
    last = p;
  Else
    last = ends(3);
  EndIf
  Call BandArc;
  Physical Curve(40 + quarter) = {arc};
EndFor
