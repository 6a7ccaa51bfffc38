// Fisher's equation u_t = diffusivity Δu + u (1 - u) on the unit square, with no flux out of it.
#include <petscdmda.h>

#include "atmgrit_ts.h"

static PetscReal diffusivity = 2e-3;

static PetscErrorCode slope(DMDALocalInfo *grid, PetscReal time, void *state, void *result,
                            void *context) {
  PetscScalar **u = state, **f = result;
  const PetscInt right = grid->mx - 1, top = grid->my - 1;
  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++)
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      // The boundary is a mirror.
      const PetscScalar across = u[j][i > 0 ? i - 1 : 1] + u[j][i < right ? i + 1 : i - 1];
      const PetscScalar up = u[j > 0 ? j - 1 : 1][i] + u[j < top ? j + 1 : j - 1][i];
      f[j][i] = diffusivity * ((across - 2 * u[j][i]) * right * right + (up - 2 * u[j][i]) * top * top) +
                u[j][i] * (1 - u[j][i]);
    }
  PetscFunctionReturn(0);
}

static PetscErrorCode seed(DM da, Vec state) {
  DMDALocalInfo grid;
  PetscScalar **u;
  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMDAVecGetArray(da, state, &u));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      const PetscReal x = i / (grid.mx - 1.0) - 0.4, y = j / (grid.my - 1.0) - 0.5;
      u[j][i] = PetscExpReal(-60 * x * x - 120 * y * y);
    }
  PetscCall(DMDAVecRestoreArray(da, state, &u));
  PetscFunctionReturn(0);
}

// What main() did between PetscInitialize and TSSolve. The run file gives the times.
PetscErrorCode atmgrit_ts_create(MPI_Comm comm, TS *ts, Vec *u) {
  DM da;
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-diffusivity", &diffusivity, NULL));
  PetscCall(DMDACreate2d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 21, 21,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  // The report and the VTK files take the name and the coordinates from the DMDA.
  PetscCall(DMDASetFieldName(da, 0, "population"));
  PetscCall(DMDASetUniformCoordinates(da, 0, 1, 0, 1, 0, 0));
  PetscCall(DMDATSSetRHSFunctionLocal(da, INSERT_VALUES, slope, NULL));
  PetscCall(DMCreateGlobalVector(da, u));
  PetscCall(seed(da, *u));

  PetscCall(TSCreate(comm, ts));
  PetscCall(TSSetDM(*ts, da));
  PetscCall(TSSetType(*ts, TSCN));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(0);
}
