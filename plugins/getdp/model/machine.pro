// One pole of the squirrel cage motor of machine.geo: eddy currents in the vector potential, three
// voltage-fed phases, a moving band and backward Euler, in SI units.
//
// Each step appends a row to observables.txt: time, Joule losses, torque, the three currents, angle,
// speed, Newton iterations, factorisations.

DefineConstant[
  timemax = 0.2, dtime = 0.2 / 16384,
  linear = 0, pwm = 0, rotor_lag = 0,
  free_rotor = 0, load_torque = 0, inertia = 5.63e-3,
  speed = 1420 * Pi / 30,  // of a free rotor: at the start state
  angle = 0,               // that a free rotor has turned at the start state
  newton_tolerance = 1e-6, newton_iterations = 60,
  damping = 1              // multiplies every Newton update
];
short_step = dtime < 2.5e-5;

Group {
  StatorIron = Region[1]; StatorAir = Region[2];
  BeltA = Region[3]; BeltB = Region[4]; BeltC = Region[5];
  Outside = Region[11]; StatorCut = Region[12]; StatorCutImage = Region[13];
  StatorBandSide = Region[14];

  RotorIron = Region[21]; Necks = Region[22]; RotorRing = Region[23]; Bars = Region[24];
  Shaft = Region[31]; RotorCut = Region[32]; RotorCutImage = Region[33];
  For k In {0 : 3}
    Quarter~{k} = Region[(40 + k)];
  EndFor
  OtherQuarters = Region[{41 : 43}];
  RotorBandSide = Region[{40 : 43}];

  Band = MovingBand2D[50, StatorBandSide, RotorBandSide, 4];

  Iron = Region[{StatorIron, RotorIron}];
  Belts = Region[{BeltA, BeltB, BeltC}];
  Conductors = Region[{Belts, Bars}];
  NotIron = Region[{StatorAir, Necks, RotorRing, Conductors}];
  Rotor = Region[{RotorIron, Necks, RotorRing, Bars, RotorBandSide}];
  Everything = Region[{Iron, NotIron, Band, OtherQuarters}];
  // What has to be assembled in every Newton iteration.
  Changing = Region[{Band}];
  If (!linear)
    Changing += Region[{Iron}];
  EndIf
}

Function {
  nu_air = 1 / (4e-7 * Pi);
  sigma = 26.7e6;
  length = 0.127;
  poles = 4;
  turns = 102;
  resistance = 0.4427;
  inductance = 0.87e-3;
  frequency = 50;
  ramp_time = 0.04;
  carrier_frequency = 20e3;
  // The unknown currents are in kA, so that they do not swamp the potential in a norm.
  kilo = 1e3;

  Turned[] = Vector[X[] * Cos[$1] - Y[] * Sin[$1], X[] * Sin[$1] + Y[] * Cos[$1], 0];

  winding[Region[{BeltA, BeltB}]] = Vector[0, 0, turns / $belt_area];
  winding[BeltC] = Vector[0, 0, -turns / $belt_area];
  // Turns a loop's equation into one for each unit of its belt's area.
  spread[] = 1 / (poles * length * $belt_area);

  ramp[] = (linear || $Time >= ramp_time) ? 1 : (1 - Cos[Pi * $Time / ramp_time]) / 2;
  sine[] = 0.8 * Sin[2 * Pi * frequency * $Time + $1];
  // Time points fall on the sawtooth's edge; the offset keeps rounding from choosing the side.
  carrier[] = 2 * (carrier_frequency * $Time - Floor[carrier_frequency * $Time + 1e-7]) - 1;
  supply[] = Sqrt[2] * 220 * ramp[] * (pwm ? (sine[$1] > carrier[] ? 1 : -1) : sine[$1]);
  voltage[BeltA] = $ua; voltage[BeltB] = $ub; voltage[BeltC] = $uc;
}

// The iron: H = (k0 + k1 exp(k2 B^2)) B.
//
// Newton's method overshoots on an exponential, and then overflows or creeps back. As circuit
// simulators do for a diode, each saturated element therefore remembers the B^2 about which it was
// last linearised, and lets that rise only by the logarithm of a large jump. No iteration in which
// this happens counts as converged, so the law itself is unchanged.
//
// h[] leaves its parts in registers, where the same element's dhdb[] finds them:
//   #1 B   #2 B^2   #3 B^2 of the linearisation   #4 k1 exp(k2 #3)   #5 reluctivity
//   #6 its slope, over 2 k2
// Register #9 is set while the elements take their first value. Most elements are below the knee,
// and GetDP interprets these expressions, so theirs is kept short.
Function {
  k0 = 123; k1 = 0.0596; k2 = 3.504;
  knee = 2.4;       // B^2 below which the law is nearly linear
  saturated = 4;    // B^2 above which a start state is not believed

  remember[] = SetVariable[$1, ElementNum[]]{$linearised};
  recall[] = GetVariable[ElementNum[]]{$linearised};
  limited[] = ((k2 * (#2 - recall[]#7))#8 < 1) ? #2 : #7 + ($limited = 1) * Log[1 + #8] / k2;
  linearised[] = remember[#9 ? Max[knee, Min[#2, saturated]] : limited[]];
  above_knee[] = (k0 + (k1 * Exp[k2 * linearised[]#3])#4)#5 +
    2 * k2 * (#4 * #3 / #2)#6 * (#2 - Sqrt[#2 * #3]);
  h[] = ((SquNorm[$1#1]#2 >= knee || #9) ? above_knee[] : (k0 + (k1 * Exp[k2 * #2])#6)#5) * #1;
  dhdb[] = TensorDiag[#5, #5, #5] + 2 * k2 * #6 * SquDyadicProduct[#1];
}

Constraint {
  { Name Potential;
    Case {
      { Region Region[{Outside, Shaft}]; Value 0; }
      { Region StatorCutImage; SubRegion Outside; Type Link;
        RegionRef StatorCut; SubRegionRef Outside; Coefficient -1; Function Turned[-Pi / 2]; }
      { Region RotorCutImage; SubRegion Shaft; Type Link;
        RegionRef RotorCut; SubRegionRef Shaft; Coefficient -1; Function Turned[-Pi / 2]; }
      For k In {1 : 2}
        { Region Quarter~{k}; SubRegion Quarter~{k - 1}; Type Link;
          RegionRef Quarter~{0}; SubRegionRef RotorCut;
          Coefficient (-1)^k; Function Turned[-k * Pi / 2]; }
      EndFor
      { Region Quarter~{3}; SubRegion Region[{Quarter~{2}, Quarter~{0}}]; Type Link;
        RegionRef Quarter~{0}; SubRegionRef Region[{RotorCut, RotorCutImage}];
        Coefficient -1; Function Turned[Pi / 2]; }
    }
  }
}

Jacobian {
  { Name Plane; Case { { Region OtherQuarters; Jacobian Sur; } { Region All; Jacobian Vol; } } }
}

// Both rules are exact for the terms that use them.
Integration {
  { Name Centroid; Case { { Type Gauss; Case {
    { GeoElement Triangle; NumberOfPoints 1; } { GeoElement Line; NumberOfPoints 1; } } } } }
  { Name Quadratic; Case { { Type Gauss; Case { { GeoElement Triangle; NumberOfPoints 3; } } } } }
}

FunctionSpace {
  { Name Potential; Type Form1P;
    BasisFunction {
      { Name node; NameOfCoef an; Function BF_PerpendicularEdge;
        Support Everything; Entity NodesOf[All]; }
    }
    Constraint { { NameOfCoef an; EntityType NodesOf; NameOfConstraint Potential; } }
  }
  { Name Current; Type Form0;
    BasisFunction {
      { Name belt; NameOfCoef ib; Function BF_Region; Support Belts; Entity Belts; }
    }
  }
}

Formulation {
  { Name Machine; Type FemEquation;
    Quantity {
      { Name a; Type Local; NameOfSpace Potential; }
      { Name i; Type Local; NameOfSpace Current; }
    }
    // Matrix[1] is assembled once a run: turning the rotor does not change it. NeverDt saves the
    // work that GetDP would spend on the previous step's share, which is zero in backward Euler.
    Equation {
      Galerkin { NeverDt[ nu_air * Dof{d a}, {d a} ];
        In NotIron; Jacobian Plane; Integration Centroid; Matrix[1]; }
      Galerkin { NeverDt[ nu_air * Dof{d a}, {d a} ];
        In Band; Jacobian Plane; Integration Centroid; }
      If (linear)
        Galerkin { NeverDt[ nu_air / 1500 * Dof{d a}, {d a} ];
          In Iron; Jacobian Plane; Integration Centroid; Matrix[1]; }
      Else
        Galerkin { NeverDt[ h[{d a}], {d a} ];
          In Iron; Jacobian Plane; Integration Centroid; }
        Galerkin { JacNL[ dhdb[] * Dof{d a}, {d a} ];
          In Iron; Jacobian Plane; Integration Centroid; }
      EndIf

      // The bars, shorted by ideal end rings.
      Galerkin { NeverDt[ sigma / dtime * Dof{a}, {a} ];
        In Bars; Jacobian Plane; Integration Quadratic; Matrix[1]; }
      Galerkin { NeverDt[ -sigma / dtime * {a}[1], {a} ];
        In Bars; Jacobian Plane; Integration Quadratic; }

      // The phases: their current, and u = R i + L di/dt + dpsi/dt, scaled to keep the symmetry.
      Galerkin { NeverDt[ -kilo * winding[] * Dof{i}, {a} ];
        In Belts; Jacobian Plane; Integration Centroid; Matrix[1]; }
      Galerkin { NeverDt[ -kilo * winding[] * Dof{a}, {i} ];
        In Belts; Jacobian Plane; Integration Centroid; Matrix[1]; }
      Galerkin { NeverDt[ -kilo^2 * (resistance * dtime + inductance) * spread[] * Dof{i}, {i} ];
        In Belts; Jacobian Plane; Integration Centroid; Matrix[1]; }
      Galerkin { NeverDt[ kilo * (winding[] * {a}[1] +
                          (voltage[] * dtime + inductance * kilo * {i}[1]) * spread[]), {i} ];
        In Belts; Jacobian Plane; Integration Centroid; }

      // Only nodes that appear in some term get their links.
      Galerkin { NeverDt[ 0 * Dof{a}, {a} ];
        In OtherQuarters; Jacobian Plane; Integration Centroid; Matrix[1]; }
    }
  }
}

// Turns the rotor from $placed to $target.
Macro Turn
  ChangeOfCoordinates[NodesOf[Rotor], Turned[$target - $placed]];
  MeshMovingBand2D[Band];
  Evaluate[$placed = $target];
Return

Macro AddHistory
  CopyRHS[S, "iron"];
  AddVector[S, 1, "iron", 1, "history", "sum"];
  CopyRHS["sum", S];
Return

// Newton's method. Once the updates are small and shrink fast, the last factorisation serves again.
// A short step hardly changes the saturation, even while the field is so weak that it grows by a
// large share.
Macro Newton
  Evaluate[$iterations = 0, $factorisations = 0, $change = 1, $previous = 1, $limited = 0];
  While[($change > newton_tolerance || $limited) && $iterations < newton_iterations] {
    Test[$limited || $change > Min[short_step ? 1e-2 : 1e-4, $previous / 5]] {
      Evaluate[$limited = 0, $factorisations = $factorisations + 1];
      GenerateJacGroup[S, Changing];
      Call AddHistory;
      SolveJac[S];
    } {
      // Solving adds Matrix[1] to the band's matrix in place, so that is made afresh.
      GenerateGroup[S, Band];
      GenerateRHSGroup[S, Iron];
      Call AddHistory;
      SolveJacAgain[S];
    }
    If (damping != 1)
      CopySolution[S, "full"]; CopyIncrement[S, "update"];
      AddVector[S, 1, "full", damping - 1, "update", "damped"];
      CopySolution["damped", S];
    EndIf
    GetNormIncrement[S, $update]; GetNormSolution[S, $size];
    Evaluate[$iterations = $iterations + 1, $previous = $change,
             $change = (linear || $update == 0) ? 0 : $update / $size];
  }
  Test[!($change <= newton_tolerance) || $limited] {
    Print[{$Time, $iterations, $change},
      Format "Newton's method did NOT converge at time %g (%g iterations, relative update %g)"];
    Error["Stopped after a Newton failure"];
  }
Return

Resolution {
  { Name Analysis;
    System { { Name S; NameOfFormulation Machine; } }
    Operation {
      InitSolution[S];
      InitMovingBand2D[Band];
      Evaluate[$belt_area = SurfaceArea[]{3}, $step = 0, $limited = 0,
               $speed = speed, $angle = free_rotor ? angle : speed * $Time,
               $placed = 0, $target = $angle];
      Call Turn;

      TimeLoopTheta[0, timemax, dtime, 1] {
        Evaluate[$step = $step + 1, $target = $angle + (rotor_lag ? 0 : dtime * $speed),
                 $ua = supply[0], $ub = supply[4 * Pi / 3], $uc = supply[2 * Pi / 3]];
        Call Turn;

        Test[$step == 1] {
          GenerateOnly[S, {1}];
          // From here on every Generate leaves Matrix[1] alone.
          Evaluate[1#9]; GenerateOnlyJac[S, {0}]; Evaluate[0#9];
        }
        // Extrapolation pays for short steps only. It leaves out the start state, which after a
        // coarse correction does not satisfy the field equation.
        If (short_step && damping == 1)
          Test[$step == 3] { SetExtrapolationOrder[1]; }
          Test[$step == 4] { SetExtrapolationOrder[2]; }
        EndIf

        GenerateRHSGroup[S, Conductors];
        CopyRHS[S, "history"];
        Call Newton;
        PostOperation[Observe];

        // Symplectic Euler: the rotor turns before the speed changes or, with the lag, after.
        Evaluate[$gain = free_rotor ? dtime * ($torque - load_torque) / inertia : 0,
                 $angle = $angle + dtime * ($speed + rotor_lag * $gain), $speed = $speed + $gain];
        Print[{$Time, $losses, $torque, $ia, $ib, $ic, $angle, $speed, $iterations, $factorisations},
          File "observables.txt", Format "%.17g %.17g %.17g %.17g %.17g %.17g %.17g %.17g %g %g"];
      }
      SaveSolution[S];
    }
  }
}

PostProcessing {
  { Name Machine; NameOfFormulation Machine;
    Quantity {
      { Name potential; Value { Term { [ CompZ[{a}] ]; In Everything; Jacobian Plane; } } }
      { Name flux_density; Value { Term { [ {d a} ]; In Everything; Jacobian Plane; } } }
      { Name current; Value { Integral { [ kilo * {i} / $belt_area ];
        In Belts; Jacobian Plane; Integration Centroid; } } }
      // For one pole and one metre of length.
      { Name losses; Value { Integral { [ sigma * SquNorm[Dt[{a}]] ];
        In Bars; Jacobian Plane; Integration Quadratic; } } }
      // Maxwell's stress, averaged over the rotor's ring of the gap, for the whole machine.
      { Name torque; Value { Integral {
        [ 2 * Pi * length * nu_air / SurfaceArea[]{23} * (XYZ[] * {d a}#1) * CompZ[XYZ[] /\ #1] ];
        In RotorRing; Jacobian Plane; Integration Quadratic; } } }
    }
  }
}

PostOperation {
  { Name Observe; NameOfPostProcessing Machine; LastTimeStepOnly;
    Operation {
      Print[losses[Bars], OnGlobal, Format Table, StoreInVariable $losses, File ""];
      Print[torque[RotorRing], OnGlobal, Format Table, StoreInVariable $torque, File ""];
      Print[current[BeltA], OnGlobal, Format Table, StoreInVariable $ia, File ""];
      Print[current[BeltB], OnGlobal, Format Table, StoreInVariable $ib, File ""];
      Print[current[BeltC], OnGlobal, Format Table, StoreInVariable $ic, File ""];
    }
  }
  { Name Fields; NameOfPostProcessing Machine; LastTimeStepOnly;
    Operation {
      Print[potential, OnElementsOf Region[{Iron, NotIron, Band}], File "a.pos"];
      Print[flux_density, OnElementsOf Region[{Iron, NotIron, Band}], File "b.pos"];
    }
  }
}
