// A user's PETSc code, with a mistake of choice: the Brusselator on a periodic strip, in
// micrometres and milliseconds. Without a DM, it is the reaction alone.
#include <petscdmda.h>
#include <petscts.h>

MPI_Comm world_of_a_library(void);
static char mistake[16];

static void react(PetscReal time, const PetscScalar *u, PetscScalar *f) {
  const PetscScalar x = u[0], y = 1e9 * u[1];
  f[0] = 1e3 * (1 + 0.1 * PetscSinReal(5e3 * time) + x * x * y - 2.5 * x);
  f[1] = 1e-6 * (1.5 * x - x * x * y);
}

static PetscErrorCode reaction(TS ts, PetscReal time, Vec state, Vec slope, void *context) {
  const PetscScalar *u;
  PetscScalar *f;
  PetscInt size;
  if (!strcmp(mistake, "late") && time > 1e-3) PetscCallMPI(MPI_Barrier(MPI_COMM_WORLD));
  PetscCheck(strcmp(mistake, "table") || time < 1e-3, PETSC_COMM_SELF, PETSC_ERR_USER, "past the table");
  PetscCall(VecGetLocalSize(state, &size));
  PetscCall(VecGetArrayRead(state, &u));
  PetscCall(VecGetArray(slope, &f));
  for (PetscInt i = 0; i < size; i += 2) react(time, u + i, f + i);
  PetscCall(VecRestoreArray(slope, &f));
  return VecRestoreArrayRead(state, &u);
}

static PetscErrorCode diffusion(DMDALocalInfo *grid, PetscReal time, void *state, void *change,
                                void *result, void *context) {
  PetscScalar(**u)[2] = state, (**dot)[2] = change, (**f)[2] = result;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++)
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++)
      for (int c = 0; c < 2; c++)
        f[j][i][c] = dot[j][i][c] - 300 * (u[j][i - 1][c] + u[j][i + 1][c] + u[j - 1][i][c] +
                                           u[j + 1][i][c] - 4 * u[j][i][c]);
  return 0;
}

static PetscErrorCode on_grid(MPI_Comm comm, TS ts, Vec *state) {
  DM da;
  DMDALocalInfo grid;
  PetscScalar(**u)[2];
  PetscCall(DMDACreate2d(comm, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, 10, 5,
                         PETSC_DECIDE, 1, 2, 1, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDASetFieldName(da, 0, "activator"));
  PetscCall(DMDASetUniformCoordinates(da, 0, 1e-5, 0, 5e-6, 0, 0));
  PetscCall(DMDATSSetIFunctionLocal(da, INSERT_VALUES, diffusion, NULL));
  PetscCall(DMCreateGlobalVector(da, state));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMDAVecGetArray(da, *state, &u));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      u[j][i][0] = 1 + 0.1 * i;
      u[j][i][1] = 1e-9 * (1 + 0.2 * j);
    }
  PetscCall(DMDAVecRestoreArray(da, *state, &u));
  PetscCall(TSSetDM(ts, da));
  return DMDestroy(&da);
}

PetscErrorCode atmgrit_ts_create(MPI_Comm given, TS *ts, Vec *u) {
  MPI_Comm comm = PETSC_COMM_WORLD;
  PetscBool has_no_dm;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mistake", mistake, sizeof mistake, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-no_dm", &has_no_dm));
  if (!strcmp(mistake, "world")) comm = MPI_COMM_WORLD;
  if (!strcmp(mistake, "library")) comm = world_of_a_library();
  if (!strcmp(mistake, "self")) comm = PETSC_COMM_SELF;
  PetscCall(TSCreate(comm, ts));
  if (has_no_dm) {
    PetscCall(VecCreateMPI(comm, 2, PETSC_DETERMINE, u));
    PetscCall(VecSetBlockSize(*u, 2));
    PetscCall(VecStrideSet(*u, 0, 1));
    PetscCall(VecStrideSet(*u, 1, 1e-9));
  } else {
    PetscCall(on_grid(comm, *ts, u));
  }
  PetscCall(TSSetRHSFunction(*ts, NULL, reaction, NULL));
  return TSSetTolerances(*ts, 1e-18, NULL, 1e-9, NULL);
}
