// PETSc alone: one TSSolve of a model, whose last state it prints. Linked into a plugin, it stands
// for a library that was compiled without atmgrit_ts.h.
#include <petscts.h>

PetscErrorCode atmgrit_ts_create(MPI_Comm comm, TS *ts, Vec *u);

MPI_Comm world_of_a_library(void) { return MPI_COMM_WORLD; }

int main(int count, char **arguments) {
  TS ts;
  Vec u;
  PetscInt size;
  const PetscScalar *values;
  PetscCall(PetscInitialize(&count, &arguments, NULL, NULL));
  PetscCall(atmgrit_ts_create(PETSC_COMM_WORLD, &ts, &u));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(VecGetSize(u, &size));
  PetscCall(VecGetArrayRead(u, &values));
  for (PetscInt i = 0; i < size; i++) printf("%.17g\n", values[i]);
  return PetscFinalize();
}
