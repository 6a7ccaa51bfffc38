// Runs a PETSc TS under atmgrit. SPDX-License-Identifier: MIT OR Apache-2.0
#pragma once

#include <petscts.h>

// Yours to define. It makes a TS and a Vec with its initial value, both on `comm`, and leaves them
// to the caller. It is called for each rank and level, so keep what differs between TSs out of
// global variables. A context for its callbacks must outlast it, so not lie on its stack.
// Leave out PetscInitialize, TSSolve and PetscFinalize.
//
// While your code runs, PETSC_COMM_WORLD is `comm`: the ranks that share one state.
PETSC_EXTERN PetscErrorCode atmgrit_ts_create(MPI_Comm comm, TS *ts, Vec *u);

// The ranks of MPI_COMM_WORLD work on different times, and a collective call would wait for ever.
// Naming it stops the run with the file and the line instead.
PETSC_EXTERN MPI_Comm atmgrit_ts_refuse_world(const char *file, int line);
#ifndef ATMGRIT_TS_KEEP_WORLD
#undef MPI_COMM_WORLD
#define MPI_COMM_WORLD atmgrit_ts_refuse_world(__FILE__, __LINE__)
#endif
