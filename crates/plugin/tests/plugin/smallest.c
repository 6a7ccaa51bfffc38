// The smallest plugin. Its macros let a test break it in one way.
#include "atmgrit.h"

#ifndef VERSION
#define VERSION ATMGRIT_ABI_VERSION
#endif
#ifndef STEP
#define STEP decay
#endif
#ifndef SIZE
#define SIZE 1
#endif
#ifndef PROBLEM_SIZE
#define PROBLEM_SIZE sizeof(atmgrit_problem)
#endif
#ifndef TABLE
#define TABLE &table
#endif
#ifndef COUNT
#define COUNT 1
#endif
#ifdef NEEDS
extern void NEEDS(void);
void needs(void) { NEEDS(); }
#endif

static size_t size(void *instance) { return SIZE; }

static atmgrit_status initial(void *instance, double time, double *state) {
  state[0] = 1;
  return ATMGRIT_OK;
}

atmgrit_status decay(void *instance, const atmgrit_step *step, const double *from, double *to) {
  to[0] = from[0] / (1 + step->dt);
  return step->start < 2 ? ATMGRIT_OK : 77;
}

static const atmgrit_problem problem = {
    .struct_size = PROBLEM_SIZE, .name = "decay", .size = size, .initial = initial, .step = STEP};
static const atmgrit_problem *const problems[] = {&problem, &problem};
const atmgrit_table table = {VERSION, sizeof table, problems, COUNT};

const atmgrit_table *atmgrit_plugin(void) { return TABLE; }
