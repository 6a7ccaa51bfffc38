// The plugin around atmgrit_cvode_create, for SUNDIALS 6 and 7.
// SPDX-License-Identifier: MIT OR Apache-2.0
#include "atmgrit_cvode.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include <sundials/sundials_math.h>
#include <sunlinsol/sunlinsol_band.h>
#include <sunlinsol/sunlinsol_dense.h>

#if SUNDIALS_VERSION_MAJOR < 7
#define SUN_COMM_NULL NULL
#endif
_Static_assert(sizeof(sunrealtype) == sizeof(double), "SUNDIALS must be built for doubles");

// CVODE returns after every 500 of its steps, and may do so this often within one of ours.
enum { MOST_RETURNS = 2000, MOST_NEWTON_STEPS = 40, MOST_PARAMETERS = 256, MOST_FIELDS = 256 };
enum { Y, ATOL, SLOPE, CHANGE, WORK, VECTORS = WORK + 3 };

typedef struct {
  atmgrit_cvode model;
  bool adapts;
  double rtol;
  SUNContext context;
  N_Vector vectors[VECTORS];
  SUNMatrix matrix;
  SUNLinearSolver solver;
  size_t *labels;
  double scales[MOST_FIELDS];
  char message[512];
} Model;

static double *values(Model *it, int vector) { return N_VGetArrayPointer(it->vectors[vector]); }

// ---- CVODE, within its tolerances ----

#if SUNDIALS_VERSION_MAJOR < 7
static void keep_message(int code, const char *module, const char *function, char *message,
                         void *instance) {
#else
static void keep_message(int line, const char *function, const char *file, const char *message,
                         SUNErrCode code, void *instance, SUNContext context) {
#endif
  Model *it = instance;
  snprintf(it->message, sizeof it->message, "%s: %s", function, message);
}

static atmgrit_status integrate(Model *it, void *cvode, const atmgrit_step *step) {
  const atmgrit_cvode *model = &it->model;
  N_Vector y = it->vectors[Y];
  strcpy(it->message, "CVODE cannot be set up");
#if SUNDIALS_VERSION_MAJOR < 7
  if (cvode) CVodeSetErrHandlerFn(cvode, keep_message, it);
#endif
  // With a stop time, the right-hand side is never evaluated beyond the step.
  if (!cvode || CVodeInit(cvode, model->rhs, step->start, y) ||
      CVodeSVtolerances(cvode, it->rtol, it->vectors[ATOL]) ||
      CVodeSetUserData(cvode, model->data) || CVodeSetLinearSolver(cvode, it->solver, it->matrix) ||
      CVodeSetJacFn(cvode, model->jacobian) || CVodeSetMaxHnilWarns(cvode, -1) ||
      (model->configure && model->configure(cvode, model->data)) ||
      CVodeSetStopTime(cvode, step->stop))
    return step->host->fail(ATMGRIT_FATAL, NULL, it->message);

  int flag = CV_TOO_MUCH_WORK;
  for (int i = 0; i < MOST_RETURNS && flag == CV_TOO_MUCH_WORK; i++) {
    if (step->cancelled(step->context)) return ATMGRIT_CANCELLED;
    double reached;
    flag = CVode(cvode, step->stop, y, &reached, CV_NORMAL);
  }
  // Times that differ only by rounding leave the state as it is.
  if (flag == CV_SUCCESS || flag == CV_TSTOP_RETURN || flag == CV_TOO_CLOSE) return ATMGRIT_OK;
  if (flag == CV_ROOT_RETURN)
    return step->host->fail(ATMGRIT_FATAL, NULL, "CVODE found a root, but a run has no events");
  const bool is_fatal = flag == CV_RHSFUNC_FAIL || flag == CV_ILL_INPUT || flag == CV_MEM_FAIL;
  return step->host->fail(is_fatal ? ATMGRIT_FATAL : ATMGRIT_STEP_FAILED, NULL, it->message);
}

// ---- Backward Euler ----
//
// A coarse step must depend smoothly on its input, and CVODE's choice of steps and orders does not.

// Columns that share no row get their difference quotients from one evaluation.
static int differentiate(Model *it, double time) {
  const sunindextype n = it->model.size;
  const sunindextype half = it->model.is_banded ? (sunindextype)it->model.half_bandwidth : n;
  const sunindextype groups = SUNMIN(2 * half + 1, n);
  const double *y = values(it, Y), *slope = values(it, SLOPE), *atol = values(it, ATOL);
  double *moved = values(it, WORK), *moved_slope = values(it, WORK + 1);
  for (sunindextype group = 0; group < groups; group++) {
    memcpy(moved, y, n * sizeof *y);
    for (sunindextype j = group; j < n; j += groups)
      moved[j] += sqrt(DBL_EPSILON) * (fabs(y[j]) + fmin(atol[j] / it->rtol, 1e4 * atol[j]));
    int flag = it->model.rhs(time, it->vectors[WORK], it->vectors[WORK + 1], it->model.data);
    if (flag) return flag;
    for (sunindextype j = group; j < n; j += groups)
      for (sunindextype i = SUNMAX(j - half, 0); i < SUNMIN(j + half + 1, n); i++)
        *(it->model.is_banded ? &SM_ELEMENT_B(it->matrix, i, j) : &SM_ELEMENT_D(it->matrix, i, j)) =
            (moved_slope[i] - slope[i]) / (moved[j] - y[j]);
  }
  return 0;
}

// Newton's method with a new Jacobian each time, until it is far below the tolerances.
static atmgrit_status backward_euler(Model *it, const atmgrit_step *step, const double *from) {
  const atmgrit_cvode *model = &it->model;
  N_Vector *v = it->vectors;
  double *y = values(it, Y), *slope = values(it, SLOPE), *change = values(it, CHANGE);
  const double *atol = values(it, ATOL);
  for (int iteration = 0; iteration < MOST_NEWTON_STEPS; iteration++) {
    SUNMatZero(it->matrix);
    int flag = model->rhs(step->stop, v[Y], v[SLOPE], model->data);
    if (!flag && !model->jacobian) flag = differentiate(it, step->stop);
    if (!flag && model->jacobian)
      flag = model->jacobian(step->stop, v[Y], v[SLOPE], it->matrix, model->data, v[WORK],
                             v[WORK + 1], v[WORK + 2]);
    if (flag)
      return step->host->fail(flag < 0 ? ATMGRIT_FATAL : ATMGRIT_STEP_FAILED, NULL,
                              "the right-hand side or its Jacobian failed");
    for (size_t i = 0; i < model->size; i++) change[i] = from[i] + step->dt * slope[i] - y[i];
    if (SUNMatScaleAddI(-step->dt, it->matrix) || SUNLinSolSetup(it->solver, it->matrix) ||
        SUNLinSolSolve(it->solver, it->matrix, v[CHANGE], v[CHANGE], 0))
      break;
    bool has_converged = true;
    for (size_t i = 0; i < model->size; i++) {
      y[i] += change[i];
      has_converged &= fabs(change[i]) <= 0.01 * atol[i] + fmax(0.01 * it->rtol, 1e-12) * fabs(y[i]) &&
                       isfinite(y[i]);
    }
    if (has_converged) return ATMGRIT_OK;
  }
  return step->host->fail(ATMGRIT_STEP_FAILED, NULL, "Newton's method did not converge");
}

// ---- The plugin ----

static _Thread_local bool was_asked[MOST_PARAMETERS];

double atmgrit_cvode_parameter(const atmgrit_setup *setup, const char *name, double otherwise) {
  const atmgrit_value *table = atmgrit_get(setup, "parameters");
  for (size_t i = 0; i < table->item_count && i < MOST_PARAMETERS; i++) {
    const atmgrit_value *item = &table->items[i];
    if (strcmp(item->name, name) || (item->kind != ATMGRIT_FLOAT && item->kind != ATMGRIT_INTEGER))
      continue;
    was_asked[i] = true;
    return item->number;
  }
  return otherwise;
}

// The error estimate holds each named component to its own size, or else each value, as far as the
// fields go. Where atol outweighs rtol, CVODE itself does not hold a field to its size.
static bool label_fields(Model *it) {
  const size_t n = it->model.size;
  size_t count = 0;
  while (it->model.names && it->model.names[count]) count++;
  if (count == 0 || n % count) count = n <= MOST_FIELDS ? n : 1;
  if (!(it->labels = malloc(n * sizeof *it->labels))) return false;
  for (size_t i = 0; i < n; i++) {
    const size_t field = (it->model.interleaved ? i % count : i / (n / count)) % MOST_FIELDS;
    it->labels[i] = field;
    it->scales[field] = fmax(it->scales[field], values(it, ATOL)[i] / it->rtol);
  }
  return true;
}

static atmgrit_status set_up(Model *it, const atmgrit_setup *setup) {
  const atmgrit_host *host = setup->host;
  atmgrit_cvode *model = &it->model;
  const atmgrit_value *table = atmgrit_get(setup, "parameters");
  const atmgrit_value *adaptive = atmgrit_get(setup, "adaptive");
  const double atol = atmgrit_get(setup, "atol")->number;
  it->adapts = adaptive ? adaptive->integer : setup->level == 0;
  it->rtol = atmgrit_get(setup, "rtol")->number;
  if (!(it->rtol > 0 && it->rtol < 1)) return host->fail(ATMGRIT_INVALID, "rtol", "must lie between 0 and 1");
  if (!(atol > 0)) return host->fail(ATMGRIT_INVALID, "atol", "must be above 0");

  memset(was_asked, 0, sizeof was_asked);
  atmgrit_status status = atmgrit_cvode_create(setup, model);
  if (status != ATMGRIT_OK) return status;
  for (size_t i = 0; i < table->item_count; i++)
    if (i >= MOST_PARAMETERS || !was_asked[i]) {
      snprintf(it->message, sizeof it->message, "the model takes no number `%s`", table->items[i].name);
      return host->fail(ATMGRIT_INVALID, "parameters", it->message);
    }
  if (!model->size || !model->initial || !model->rhs)
    return host->fail(ATMGRIT_FATAL, NULL, "atmgrit_cvode_create must set size, initial and rhs");

  bool is_made = !SUNContext_Create(SUN_COMM_NULL, &it->context);
#if SUNDIALS_VERSION_MAJOR >= 7
  is_made = is_made && !SUNContext_ClearErrHandlers(it->context) &&
            !SUNContext_PushErrHandler(it->context, keep_message, it);
#endif
  const sunindextype n = model->size, half = SUNMIN(model->half_bandwidth, model->size - 1);
  model->half_bandwidth = half;
  for (int i = 0; is_made && i < VECTORS; i++) is_made = (it->vectors[i] = N_VNew_Serial(n, it->context));
  if (is_made)
    it->matrix = model->is_banded ? SUNBandMatrix(n, half, half, it->context) : SUNDenseMatrix(n, n, it->context);
  if (it->matrix)
    it->solver = (model->is_banded ? SUNLinSol_Band : SUNLinSol_Dense)(it->vectors[Y], it->matrix, it->context);
  if (!it->solver || SUNLinSolInitialize(it->solver)) return host->fail(ATMGRIT_FATAL, NULL, "out of memory");
  for (sunindextype i = 0; i < n; i++)
    if (!((values(it, ATOL)[i] = model->atol ? model->atol[i] : atol) > 0))
      return host->fail(ATMGRIT_FATAL, NULL, "each of the model's atol must be above 0");
  return label_fields(it) ? ATMGRIT_OK : host->fail(ATMGRIT_FATAL, NULL, "out of memory");
}

static void destroy(void *instance) {
  Model *it = instance;
  if (it->solver) SUNLinSolFree(it->solver);
  if (it->matrix) SUNMatDestroy(it->matrix);
  for (int i = 0; i < VECTORS && it->vectors[i]; i++) N_VDestroy(it->vectors[i]);
  if (it->context) SUNContext_Free(&it->context);
  if (it->model.release) it->model.release(it->model.data);
  free(it->labels);
  free(it);
}

static atmgrit_status create(const atmgrit_setup *setup, void **instance) {
  Model *it = *instance = calloc(1, sizeof *it);
  if (!it) return setup->host->fail(ATMGRIT_FATAL, NULL, "out of memory");
  atmgrit_status status = set_up(it, setup);
  if (status != ATMGRIT_OK) destroy(it);
  return status;
}

static size_t size(void *instance) { return ((Model *)instance)->model.size; }

static atmgrit_status initial(void *instance, double time, double *state) {
  memcpy(state, ((Model *)instance)->model.initial, size(instance) * sizeof *state);
  return ATMGRIT_OK;
}

static atmgrit_status step(void *instance, const atmgrit_step *step, const double *from,
                           double *to) {
  Model *it = instance;
  atmgrit_status status;
  memcpy(values(it, Y), from, size(it) * sizeof *from);
  if (it->adapts) {
    // A new solver has no history, no step size and no Jacobian from the step before.
    void *cvode = CVodeCreate(CV_BDF, it->context);
    status = integrate(it, cvode, step);
    CVodeFree(&cvode);
  } else {
    status = backward_euler(it, step, from);
  }
  memcpy(to, values(it, Y), size(it) * sizeof *to);
  return status;
}

static atmgrit_status declare(const atmgrit_key **first, size_t *count) {
  static const atmgrit_key keys[] = {
      {.value = {"rtol", ATMGRIT_FLOAT, .number = 1e-8}, .about = "The relative tolerance"},
      {.value = {"atol", ATMGRIT_FLOAT, .number = 1e-12}, .about = "The absolute tolerance"},
      {.value = {"parameters", ATMGRIT_TABLE}, .about = "Numbers for the model"},
      {.value = {"adaptive", ATMGRIT_BOOL},
       .about = "CVODE, or else one step of backward Euler; by default CVODE on level 0 only",
       .no_default = true},
  };
  *first = keys;
  *count = sizeof keys / sizeof *keys;
  return ATMGRIT_OK;
}

static atmgrit_status describe(void *instance, atmgrit_description *description) {
  const atmgrit_cvode *model = &((Model *)instance)->model;
  description->names = model->names;
  description->interleaved = model->interleaved;
  return model->names ? ATMGRIT_OK : ATMGRIT_UNSUPPORTED;
}

static const size_t *labels(void *instance) { return ((Model *)instance)->labels; }

static const double *scales(void *instance, size_t *count) {
  *count = MOST_FIELDS;
  return ((Model *)instance)->scales;
}

static const void *ability(const char *name) {
  static const atmgrit_keys has_keys = {declare};
  static const atmgrit_components has_components = {describe};
  static const atmgrit_fields has_fields = {labels, scales};
  static const atmgrit_threads thread_safe = {NULL};
  if (strcmp(name, ATMGRIT_KEYS) == 0) return &has_keys;
  if (strcmp(name, ATMGRIT_COMPONENTS) == 0) return &has_components;
  if (strcmp(name, ATMGRIT_FIELDS) == 0) return &has_fields;
  // Remove this line if your code changes global variables, and run it under mpirun.
  if (strcmp(name, ATMGRIT_THREADS) == 0) return &thread_safe;
  return NULL;
}

const atmgrit_table *atmgrit_plugin(void) {
  static const atmgrit_problem system = {
      sizeof system, "model", "A system for CVODE", create, destroy, size, initial, step, ability};
  static const atmgrit_problem *const problems[] = {&system};
  static const atmgrit_table table = {ATMGRIT_ABI_VERSION, sizeof table, problems, 1, NULL};
  return &table;
}
