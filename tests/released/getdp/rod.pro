// Eddy currents in a copper rod that lies across an alternating magnetic field.
DefineConstant[ timemax = 0.04, dtime = 1e-4, frequency = 50, amplitude = 0.01, sigma = 58e6 ];

Group {
  Rod = Region[1]; Air = Region[2]; Boundary = Region[3];
  Domain = Region[{Rod, Air}];
}

Constraint {
  { Name Applied; Case {
    { Region Boundary; Value amplitude * Y[]; TimeFunction Sin[2 * Pi * frequency * $Time]; } } }
}

Jacobian { { Name Plane; Case { { Region All; Jacobian Vol; } } } }
Integration { { Name Exact; Case { { Type Gauss; Case { { GeoElement Triangle; NumberOfPoints 3; } } } } } }

FunctionSpace {
  { Name Potential; Type Form1P;
    BasisFunction {
      { Name node; NameOfCoef an; Function BF_PerpendicularEdge; Support Domain; Entity NodesOf[All]; }
    }
    Constraint { { NameOfCoef an; EntityType NodesOf; NameOfConstraint Applied; } }
  }
}

Formulation {
  { Name EddyCurrents; Type FemEquation;
    Quantity { { Name a; Type Local; NameOfSpace Potential; } }
    Equation {
      Galerkin { [ Dof{d a} / (4e-7 * Pi), {d a} ]; In Domain; Jacobian Plane; Integration Exact; }
      Galerkin { DtDof[ sigma * Dof{a}, {a} ]; In Rod; Jacobian Plane; Integration Exact; }
    }
  }
}

Resolution {
  { Name Analysis;
    System { { Name S; NameOfFormulation EddyCurrents; } }
    Operation {
      InitSolution[S];
      TimeLoopTheta[0, timemax, dtime, 1] {
        Generate[S]; Solve[S];
        PostOperation[Losses];
      }
      SaveSolution[S];
    }
  }
}

PostProcessing {
  { Name EddyCurrents; NameOfFormulation EddyCurrents;
    Quantity {
      { Name b; Value { Term { [ {d a} ]; In Domain; Jacobian Plane; } } }
      { Name losses; Value {
        Integral { [ sigma * SquNorm[Dt[{a}]] ]; In Rod; Jacobian Plane; Integration Exact; } } }
    }
  }
}

PostOperation {
  { Name Losses; NameOfPostProcessing EddyCurrents; LastTimeStepOnly;
    Operation { Print[losses[Rod], OnGlobal, Format TimeTable, File > "losses.txt"]; }
  }
  { Name Fields; NameOfPostProcessing EddyCurrents; LastTimeStepOnly;
    Operation { Print[b, OnElementsOf Domain, File "b.pos"]; }
  }
}
