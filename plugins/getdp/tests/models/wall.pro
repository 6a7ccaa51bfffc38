// Heat in a wall with one face at a given temperature. Tests replace the words in capitals.
DefineConstant[ timemax = 2, dtime = 0.25 ];

Group { Wall = Region[10]; Face = Region[20]; }
Function { heating[] = HEATING; }
Constraint { { Name Given; Case { { Region Face; Value 0.5; TimeFunction 1 + $Time; } } } }
Jacobian { { Name Flat; Case { { Region All; Jacobian Vol; } } } }
Integration { { Name Two; Case { { Type Gauss; Case { { GeoElement Line; NumberOfPoints 2; } } } } } }

FunctionSpace {
  { Name Nodal; Type Form0;
    BasisFunction { { Name hat; NameOfCoef t; Function BF_Node; Support Wall; Entity NodesOf[All]; } }
    Constraint { { NameOfCoef t; EntityType NodesOf; NameOfConstraint Given; } }
  }
}

Formulation {
  { Name Conduction; Type FemEquation;
    Quantity { { Name T; Type Local; NameOfSpace Nodal; } }
    Equation {
      Integral { DtDof[ 2 * Dof{T}, {T} ]; In Wall; Jacobian Flat; Integration Two; }
      Integral { [ Dof{d T}, {d T} ]; In Wall; Jacobian Flat; Integration Two; }
      Integral { [ -heating[], {T} ]; In Wall; Jacobian Flat; Integration Two; }
      TERM
    }
  }
}

Resolution {
  { Name Analysis;
    System { { Name W; NameOfFormulation Conduction; } }
    Operation {
      BEFORE
      LOOP {
        STEP
      }
      SaveSolution[W];
    }
  }
}

PostProcessing {
  { Name Conduction; NameOfFormulation Conduction;
    Quantity { { Name content; Value { Integral { [ {T} ]; In Wall; Jacobian Flat; Integration Two; } } } }
  }
}

PostOperation {
  { Name Measure; NameOfPostProcessing Conduction; LastTimeStepOnly;
    Operation { Print[content[Wall], OnGlobal, Format TimeTable, StoreInVariable $content, File > "TABLE"]; }
  }
}
