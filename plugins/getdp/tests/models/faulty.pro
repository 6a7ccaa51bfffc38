// One unknown u with atan(u - t) = 0, from u = 2: full Newton steps diverge and halved ones
// converge. Constants provoke other failures. It runs on the mesh of the example.
DefineConstant[ timemax = 1, dtime = 1, relaxation = 1, nan_after = 1e9, sleep = 0, shortening = 1, label = "" ];
fixed = 1;

Group { Rod = Region[1]; }
Constraint { { Name Start; Case { { Region Rod; Type Init; Value 2; } } } }
Jacobian { { Name Plane; Case { { Region All; Jacobian Vol; } } } }
Integration { { Name One; Case { { Type Gauss; Case { { GeoElement Triangle; NumberOfPoints 1; } } } } } }

FunctionSpace {
  { Name Uniform; Type Form0;
    BasisFunction { { Name one; NameOfCoef c; Function BF_Region; Support Rod; Entity Rod; } }
    Constraint { { NameOfCoef c; EntityType Region; NameOfConstraint Start; } }
  }
}

Formulation {
  { Name Root; Type FemEquation;
    Quantity { { Name u; Type Local; NameOfSpace Uniform; } }
    Equation {
      Galerkin { NeverDt[ Atan[{u} - $Time] + ($Time > nan_after ? Sqrt[-1] : 0), {u} ];
        In Rod; Jacobian Plane; Integration One; }
      Galerkin { JacNL[ Dof{u} / (1 + ({u} - $Time)^2), {u} ]; In Rod; Jacobian Plane; Integration One; }
    }
  }
}

Resolution {
  { Name Analysis;
    System { { Name S; NameOfFormulation Root; } }
    Operation {
      InitSolution[S];
      TimeLoopTheta[0, timemax, dtime / shortening, 1] {
        Sleep[sleep];
        IterativeLoop[relaxation == 1 ? 4 : 60, 1e-9, relaxation] { GenerateJac[S]; SolveJac[S]; }
        Print[{$Time, StrLen[label]}, File "table.txt", Format "%.17g %g"];
      }
      SaveSolution[S];
    }
  }
}
