// Robertson's three reacting species, whose rates span nine orders of magnitude.
#include <stdlib.h>

#include "atmgrit_cvode.h"

typedef struct {
  double slow, medium, fast;
} Rates;

static int rhs(sunrealtype time, N_Vector state, N_Vector slope, void *data) {
  const Rates *k = data;
  const double *y = N_VGetArrayPointer(state);
  double *f = N_VGetArrayPointer(slope);
  const double decay = k->slow * y[0], recovery = k->medium * y[1] * y[2];
  const double pairing = k->fast * y[1] * y[1];
  f[0] = recovery - decay;
  f[1] = decay - recovery - pairing;
  f[2] = pairing;
  return 0;
}

atmgrit_status atmgrit_cvode_create(const atmgrit_setup *setup, atmgrit_cvode *model) {
  static const double initial[] = {1, 0, 0};
  static const char *const names[] = {"A", "B", "C", NULL};
  Rates *rates = malloc(sizeof *rates);
  if (!rates) return setup->host->fail(ATMGRIT_FATAL, NULL, "out of memory");
  rates->slow = atmgrit_cvode_parameter(setup, "slow", 0.04);
  rates->medium = atmgrit_cvode_parameter(setup, "medium", 1e4);
  rates->fast = atmgrit_cvode_parameter(setup, "fast", 3e7);
  *model = (atmgrit_cvode){
      .size = 3, .initial = initial, .rhs = rhs, .names = names, .data = rates, .release = free};
  return ATMGRIT_OK;
}
