// Heat in a core that turns past a fixed source. The moving band is made before InitSolution.
DefineConstant[ timemax = 2, dtime = 0.25, speed = 0.7 ];

Group {
  Core = Region[1]; CoreSide = Region[11]; TubeSide = Region[12];
  Gap = MovingBand2D[3, TubeSide, CoreSide, 1];
  Solid = Region[{1, 2}]; Everything = Region[{1, 2, 3}];
}
Function { Turned[] = Vector[X[] * Cos[$1] - Y[] * Sin[$1], X[] * Sin[$1] + Y[] * Cos[$1], 0]; }
Jacobian { { Name Plane; Case { { Region All; Jacobian Vol; } } } }
Integration { { Name Three; Case { { Type Gauss; Case { { GeoElement Triangle; NumberOfPoints 3; } } } } } }

FunctionSpace {
  { Name Nodal; Type Form0;
    BasisFunction { { Name hat; NameOfCoef t; Function BF_Node; Support Everything; Entity NodesOf[All]; } }
  }
}

Formulation {
  { Name Conduction; Type FemEquation;
    Quantity { { Name T; Type Local; NameOfSpace Nodal; } }
    Equation {
      Integral { DtDof[ Dof{T}, {T} ]; In Solid; Jacobian Plane; Integration Three; }
      Integral { [ 3 * Dof{d T}, {d T} ]; In Everything; Jacobian Plane; Integration Three; }
      Integral { [ -Y[], {T} ]; In Core; Jacobian Plane; Integration Three; }
    }
  }
}

Resolution {
  { Name Analysis;
    System { { Name R; NameOfFormulation Conduction; } }
    Operation {
      InitMovingBand2D[Gap];
      MeshMovingBand2D[Gap];
      InitSolution[R];
      // PLACE
      TimeLoopTheta[0, timemax, dtime, 1] {
        Generate[R]; Solve[R]; SaveSolution[R];
        ChangeOfCoordinates[NodesOf[Core], Turned[speed * dtime]];
        MeshMovingBand2D[Gap];
      }
    }
  }
}
