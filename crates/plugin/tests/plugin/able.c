// A plugin that uses the header's keys, observables, failures, logs and spans.
#include <stdlib.h>

#include "atmgrit.h"

static const char *const sides[] = {"left", "right", NULL};
static const atmgrit_key keys[] = {
    {{"rate", ATMGRIT_FLOAT, .number = 2}, "How fast"},
    {{"side", ATMGRIT_TEXT, .text = "left"}, .choices = sides},
    {{"mesh", ATMGRIT_PATH}, .no_default = true},
};

static atmgrit_status declare(const atmgrit_key **first, size_t *count) {
  *first = keys;
  *count = sizeof keys / sizeof *keys;
  return ATMGRIT_OK;
}

static atmgrit_status create(const atmgrit_setup *setup, void **instance) {
  atmgrit_status refusal = atmgrit_require_distinct_times(setup);
  if (refusal != ATMGRIT_OK) return refusal;
  double rate = atmgrit_get(setup, "rate")->number;
  if (rate < 0) return setup->host->fail(ATMGRIT_INVALID, "rate", "must be 0 or more");
  *instance = malloc(sizeof rate);
  *(double *)*instance = rate;
  return ATMGRIT_OK;
}

static size_t size(void *instance) { return 1; }

static atmgrit_status initial(void *instance, double time, double *state) {
  state[0] = time;
  return ATMGRIT_OK;
}

static atmgrit_status step(void *rate, const atmgrit_step *step, const double *from, double *to) {
  if (step->cancelled(step->context)) return ATMGRIT_CANCELLED;
  if (step->dt > 1) return step->host->fail(ATMGRIT_STEP_FAILED, NULL, "too long");
  step->host->enter_span(ATMGRIT_INFO, "newton");
  step->host->log(ATMGRIT_INFO, "able", "shown");
  step->host->log(ATMGRIT_DEBUG, "able", "too detailed");
  step->host->log(ATMGRIT_INFO, "other", "of another target");
  step->host->exit_span();
  to[0] = from[0] + *(double *)rate * step->dt;
  if (step->observables) step->observables[0] = step->stop;
  return ATMGRIT_OK;
}

static const char *const *names(void *instance) {
  static const char *const names[] = {"clock", NULL};
  return names;
}

static const size_t *labels(void *rate) {
  static const size_t labels[] = {1, 256};
  return &labels[*(double *)rate > 100];
}

static const double *scales(void *instance, size_t *count) {
  static const double scales[] = {0, 1e-9};
  *count = 2;
  return scales;
}

static atmgrit_status describe(void *rate, atmgrit_description *it) {
  static const char *const names[] = {"distance", NULL};
  static const double x[] = {0.5}, *const axes[] = {x};
  static const size_t lengths[] = {1};
  it->names = names;
  it->axes = axes;
  it->axis_lengths = lengths;
  it->dimensions = *(double *)rate > 0;
  return ATMGRIT_OK;
}

static const void *ability(const char *name) {
  static const atmgrit_keys with_keys = {declare};
  static const atmgrit_threads threads = {NULL};
  static const atmgrit_observables observables = {names, NULL};
  static const atmgrit_fields fields = {labels, scales};
  static const atmgrit_components components = {describe};
  if (!strcmp(name, ATMGRIT_COMPONENTS)) return &components;
  if (!strcmp(name, ATMGRIT_FIELDS)) return &fields;
  if (!strcmp(name, ATMGRIT_KEYS)) return &with_keys;
  if (!strcmp(name, ATMGRIT_THREADS)) return &threads;
  if (!strcmp(name, ATMGRIT_OBSERVABLES)) return &observables;
  return NULL;
}

// As from a later header, in which the struct has grown.
static const struct {
  atmgrit_problem known;
  void *later;
} drift = {{sizeof drift, "drift", "Drifts", create, free, size, initial, step, ability}, NULL};
static const atmgrit_problem twin = {sizeof twin, "slow-twin", NULL, create, free,
                                     size,        initial,     step, ability};
static const atmgrit_problem *const problems[] = {&drift.known, &twin};
static const atmgrit_table table = {ATMGRIT_ABI_VERSION, sizeof table, problems, 2};

const atmgrit_table *atmgrit_plugin(void) { return &table; }
