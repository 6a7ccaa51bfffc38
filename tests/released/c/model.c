// The heat equation u_t = diffusivity u_xx + sin t on (0, 1), with u = 0 at both ends.
#include <math.h>
#include <stdlib.h>

#include "atmgrit.h"

// One for each rank and level. Keep all data here and none in global variables.
typedef struct {
  size_t points;
  double diffusivity;
  double work[];
} Heat;

static const atmgrit_key keys[] = {
    {.value = {"points", ATMGRIT_INTEGER, .integer = 31}, .about = "Inner grid points"},
    {.value = {"diffusivity", ATMGRIT_FLOAT, .number = 0.1}, .about = "How fast heat spreads"},
};

static atmgrit_status create(const atmgrit_setup *setup, void **instance) {
  int64_t points = atmgrit_get(setup, "points")->integer;
  if (points < 1 || points > 100000000)
    return setup->host->fail(ATMGRIT_INVALID, "points", "must be from 1 to 100000000");
  Heat *heat = malloc(sizeof(Heat) + points * sizeof(double));
  if (!heat) return setup->host->fail(ATMGRIT_FATAL, NULL, "out of memory");
  heat->points = points;
  heat->diffusivity = atmgrit_get(setup, "diffusivity")->number;
  setup->host->log(ATMGRIT_DEBUG, "model", "made an instance");  // RUST_LOG=model=debug shows it
  *instance = heat;
  return ATMGRIT_OK;
}

static size_t size(void *instance) { return ((Heat *)instance)->points; }

static atmgrit_status initial(void *instance, double time, double *u) {
  Heat *heat = instance;
  for (size_t i = 0; i < heat->points; i++) {
    double x = (i + 1.0) / (heat->points + 1.0);
    u[i] = 4 * x * (1 - x);
  }
  return ATMGRIT_OK;
}

// Backward Euler, solved by the Thomas algorithm. If a solver of yours does not converge, return
// step->host->fail(ATMGRIT_STEP_FAILED, NULL, "why"): a coarse level then tries shorter steps.
static atmgrit_status step(void *instance, const atmgrit_step *step, const double *from,
                           double *to) {
  Heat *heat = instance;
  size_t n = heat->points;
  double r = step->dt * heat->diffusivity * (n + 1.0) * (n + 1.0);
  double source = step->dt * sin(step->stop);
  double factor = 0, value = 0;
  for (size_t i = 0; i < n; i++) {
    double pivot = 1 + 2 * r - r * factor;
    heat->work[i] = factor = r / pivot;
    to[i] = value = (from[i] + source + r * value) / pivot;
  }
  for (size_t i = n - 1; i > 0; i--) to[i - 1] += heat->work[i - 1] * to[i];
  return ATMGRIT_OK;
}

static atmgrit_status declare(const atmgrit_key **first, size_t *count) {
  *first = keys;
  *count = sizeof keys / sizeof *keys;
  return ATMGRIT_OK;
}

// Everything beyond size, initial value and step is an ability. atmgrit.h lists the others.
static const void *ability(const char *name) {
  static const atmgrit_keys has_keys = {declare};
  static const atmgrit_threads thread_safe = {NULL};
  if (strcmp(name, ATMGRIT_KEYS) == 0) return &has_keys;
  // Remove this line if your code has global variables, and run it under mpirun.
  if (strcmp(name, ATMGRIT_THREADS) == 0) return &thread_safe;
  return NULL;
}

const atmgrit_table *atmgrit_plugin(void) {
  static const atmgrit_problem heat = {
      .struct_size = sizeof(atmgrit_problem),
      .name = "model",
      .about = "The heat equation with a source",
      .create = create,
      .destroy = free,
      .size = size,
      .initial = initial,
      .step = step,
      .ability = ability,
  };
  static const atmgrit_problem *const problems[] = {&heat};
  static const atmgrit_table table = {
      .abi_version = ATMGRIT_ABI_VERSION,
      .struct_size = sizeof(atmgrit_table),
      .problems = problems,
      .problem_count = 1,
  };
  return &table;
}
