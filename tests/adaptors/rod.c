// The slowest mode of a rod of 20 points, in nanounits and microseconds, with a banded Jacobian.
#include <math.h>

#include <sunmatrix/sunmatrix_band.h>

#include "atmgrit_cvode.h"

enum { N = 20 };
static const double rate = 5e7;

static int rhs(sunrealtype time, N_Vector state, N_Vector slope, void *data) {
  const double *y = N_VGetArrayPointer(state);
  for (int i = 0; i < N; i++)
    N_VGetArrayPointer(slope)[i] = rate * ((i ? y[i - 1] : 0) - 2 * y[i] + (i + 1 < N ? y[i + 1] : 0));
  return 0;
}

static int jacobian(sunrealtype time, N_Vector state, N_Vector slope, SUNMatrix matrix, void *data,
                    N_Vector first, N_Vector second, N_Vector third) {
  for (int i = 0; i < N; i++) {
    SM_ELEMENT_B(matrix, i, i) = -2 * rate;
    if (i) SM_ELEMENT_B(matrix, i, i - 1) = SM_ELEMENT_B(matrix, i - 1, i) = rate;
  }
  return 0;
}

atmgrit_status atmgrit_cvode_create(const atmgrit_setup *setup, atmgrit_cvode *model) {
  static _Thread_local double initial[N];
  for (int i = 0; i < N; i++) initial[i] = 1e-9 * sin((i + 1) * M_PI / (N + 1));
  *model = (atmgrit_cvode){
      .size = N, .initial = initial, .rhs = rhs, .is_banded = true, .half_bandwidth = 1};
  if (atmgrit_cvode_parameter(setup, "jacobian", 0)) model->jacobian = jacobian;
  return ATMGRIT_OK;
}
