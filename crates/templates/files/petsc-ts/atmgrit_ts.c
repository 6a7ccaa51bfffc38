// The plugin around atmgrit_ts_create, for PETSc 3.18 or later.
// SPDX-License-Identifier: MIT OR Apache-2.0
#define _GNU_SOURCE
#include <dlfcn.h>
#include <float.h>
#include <signal.h>
#include <stdarg.h>
#include <unistd.h>

#include <petscdmda.h>

#define ATMGRIT_TS_KEEP_WORLD
#include "atmgrit.h"
#include "atmgrit_ts.h"

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE) || defined(PETSC_HAVE_MPIUNI)
#error "PETSc must be built with MPI, for real numbers in double precision"
#endif
#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif
#define LENGTH(array) (sizeof(array) / sizeof *(array))

enum { MOST_FIELDS = 256, PATIENCE_SECONDS = 5 };

typedef struct {
  size_t level;
  MPI_Comm comm;
  PetscMPIInt ranks;
  PetscOptions options;
  char *level_options;
  bool may_adapt, rebuilds;

  // What the user's function made, and its settings as they were before the first step.
  TS ts;
  Vec u;
  bool adapts, is_spoilt;
  PetscReal first_dt;
  PetscInt jacobian_lag, preconditioner_lag;

  // The state, in the order of one rank however many share it.
  Vec initial;
  size_t size, shape[4], axes, run_count, *labels;
  atmgrit_run *runs;
  char **names;
  size_t dimensions, lengths[3];
  double *coordinates[3];
} Model;

// ---- Messages ----

static const atmgrit_host *host;
// The first fault of a call. A refusal is of the input, and not of the code.
static char fault[2048];
static bool is_refusal, is_first_rank;

static void note_fault(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  if (!*fault) vsnprintf(fault, sizeof fault, format, arguments);
  va_end(arguments);
}

#define REFUSE(...) return is_refusal = true, note_fault(__VA_ARGS__), PETSC_ERR_ARG_WRONG

static PetscErrorCode keep_message(MPI_Comm comm, int line, const char *function, const char *file,
                                   PetscErrorCode code, PetscErrorType type, const char *message,
                                   void *context) {
  const char *general = NULL;
  if (!message || strlen(message) < 2) (void)PetscErrorMessage(code, &general, NULL);
  const char *folder_end = file ? strrchr(file, '/') : NULL;
  note_fault("%s (in %s, %s:%d)", general ? general : message ? message : "PETSc failed", function,
             folder_end ? folder_end + 1 : file, line);
  return code;
}

MPI_Comm atmgrit_ts_refuse_world(const char *file, int line) {
  is_refusal = true;
  note_fault("%s:%d uses the communicator MPI_COMM_WORLD, whose ranks work on different times. Use "
             "the one that atmgrit_ts_create is given, or PETSC_COMM_WORLD", file, line);
  return PETSC_COMM_WORLD;
}

static void warn(const char *format, ...) {
  char text[1024];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(text, sizeof text, format, arguments);
  va_end(arguments);
  if (is_first_rank) host->log(ATMGRIT_WARN, "petsc-ts", text);
}

// ---- The process ----

static bool owns_mpi, owns_petsc;

static void start_mpi(void) {
  // Without a launcher, Open MPI would start a daemon and probe every network.
  if (!getenv("OMPI_COMM_WORLD_SIZE") && !getenv("PMI_RANK") && !getenv("PMIX_RANK")) {
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
    setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
    setenv("OMPI_MCA_opal_signal", "", 0);
    setenv("OMPI_MCA_pml", "ob1", 0);
    setenv("OMPI_MCA_btl", "self", 0);
  }
  // MPICH takes SIGUSR1, with which a batch system warns the run.
  struct sigaction before;
  int provided;
  sigaction(SIGUSR1, NULL, &before);
  owns_mpi = MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, &provided) == MPI_SUCCESS;
  if (before.sa_handler != SIG_DFL) sigaction(SIGUSR1, &before, NULL);
}

// A rank has one core, and the bits of a threaded sum depend on the number of threads.
static void limit_blas(const char *function, const char *variable) {
  void (*set)(int) = (void (*)(int))dlsym(RTLD_DEFAULT, function);
  if (set && !getenv(variable)) set(1);
}

// The command's arguments as a program's. PETSc keeps them.
static int argument_count;
static char **arguments;

// A library that atmgrit itself links takes the place of ours, and another one would crash us.
static bool has_other_libraries(void) {
  // Room for any MPI's text. These two calls take no handles, and need nothing started.
  char mpi[16384] = "";
  int length;
  union {
    int64_t room;  // for another PETSc's wider integers
    PetscInt number;
  } major = {0}, minor = {0};
  MPI_Get_library_version(mpi, &length);
  mpi[strcspn(mpi, ",\n")] = 0;
#ifdef OPEN_MPI
  const bool is_other = strstr(mpi, "MPICH") || strstr(mpi, "Intel");
#else
  const bool is_other = strstr(mpi, "Open MPI");
#endif
  (void)PetscGetVersionNumber(&major.number, &minor.number, NULL, NULL);
  *fault = 0;
  if (is_other)
    note_fault("atmgrit has loaded %s, but this plugin was built for another MPI. Build atmgrit "
               "with PETSc's MPI", mpi);
  if (major.number != PETSC_VERSION_MAJOR || minor.number != PETSC_VERSION_MINOR)
    note_fault("atmgrit has loaded PETSc %d.%d, but this plugin was built for %d.%d. Build both "
               "with one PETSc, or atmgrit with the feature mpi instead of petsc",
               (int)major.number, (int)minor.number, PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR);
  return *fault;
}

static atmgrit_status start(const atmgrit_setup *setup) {
  int is_running, has_ended, rank;
  host = setup->host;
  if (has_other_libraries()) return host->fail(ATMGRIT_INVALID, NULL, fault);
  MPI_Finalized(&has_ended);
  if (has_ended) return host->fail(ATMGRIT_FATAL, NULL, "MPI has ended, and cannot start again");
  MPI_Initialized(&is_running);
  if (!is_running) start_mpi();
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  is_first_rank = rank == 0;

  static const char *const ours[] = {"atmgrit", "-no_signal_handler", "-options_left", "0"};
  argument_count = 0;
  arguments = calloc(LENGTH(ours) + setup->argument_count + 1, sizeof *arguments);
  if (!arguments) return host->fail(ATMGRIT_FATAL, NULL, "out of memory");
  for (size_t i = 0; i < LENGTH(ours); i++) arguments[argument_count++] = (char *)ours[i];
  for (size_t i = 0; i < setup->argument_count; i++)
    arguments[argument_count++] = strdup(setup->arguments[i]);
  if (PetscInitializeCalled) return ATMGRIT_OK;

  // No other rank has to take part.
  PETSC_COMM_WORLD = MPI_COMM_SELF;
  if (PetscInitialize(&argument_count, &arguments, NULL, NULL))
    return host->fail(ATMGRIT_INVALID, NULL, "PETSc does not start with these options: see above");
  owns_petsc = true;
  limit_blas("openblas_set_num_threads", "OPENBLAS_NUM_THREADS");
  limit_blas("MKL_Set_Num_Threads", "MKL_NUM_THREADS");
  return ATMGRIT_OK;
}

static void shut_down(void) {
  if (owns_petsc) (void)PetscFinalize();
  if (owns_mpi) MPI_Finalize();
  owns_petsc = owns_mpi = false;
}

// Between `enter` and `leave`, PETSc's world and its options are the instance's.
static MPI_Comm outer_world;

static void enter(Model *it) {
  *fault = 0;
  is_refusal = false;
  outer_world = PETSC_COMM_WORLD;
  PETSC_COMM_WORLD = it->comm;
  (void)PetscOptionsPush(it->options);
  (void)PetscPushErrorHandler(keep_message, NULL);
}

static atmgrit_status leave(PetscErrorCode code, atmgrit_status failure) {
  (void)PetscPopErrorHandler();
  (void)PetscOptionsPop();
  PETSC_COMM_WORLD = outer_world;
  if (code) note_fault("PETSc failed with the error code %d", (int)code);
  return *fault ? host->fail(failure, NULL, fault) : ATMGRIT_OK;
}

// ---- The TS ----

static PetscErrorCode require_comm(Model *it, PetscObject object, const char *what) {
  int likeness, ranks;
  if (!object) REFUSE("atmgrit_ts_create made no %s", what);
  PetscCallMPI(MPI_Comm_compare(PetscObjectComm(object), it->comm, &likeness));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm(object), &ranks));
  if (likeness != MPI_IDENT && likeness != MPI_CONGRUENT)
    REFUSE("the %s is on a communicator of %d rank%s, which is not that of the %d sharing a "
           "state. Make it on the one that atmgrit_ts_create is given", what, ranks,
           ranks == 1 ? "" : "s", it->ranks);
  return PETSC_SUCCESS;
}

static PetscErrorCode require_fit_method(TS ts) {
  PetscBool is_unfit;
  TSType type;
  Vec velocity;
  PetscCall(TS2GetSolution(ts, NULL, &velocity));
  if (velocity) REFUSE("the TS is of second order, so its Vec is only half of the state. Write the "
                       "problem as a system of first order");
  PetscCall(TSGetType(ts, &type));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &is_unfit, TSGLEE, TSGLLE, TSSUNDIALS,
                                      TSRADAU5, TSPSEUDO, TSALPHA2, ""));
  if (is_unfit) REFUSE("the TS type %s cannot begin again from a given state and time. Choose "
                       "another -ts_type, such as beuler, cn, rosw, arkimex or rk", type);
  return PETSC_SUCCESS;
}

static PetscErrorCode build(Model *it) {
  DM dm;
  SNES snes;
  TSAdapt adapt;
  PetscBool is_fixed;
  PetscCall(TSDestroy(&it->ts));
  PetscCall(VecDestroy(&it->u));
  PetscCall(atmgrit_ts_create(it->comm, &it->ts, &it->u));
  if (*fault) return PETSC_ERR_ARG_WRONG;
  PetscCall(require_comm(it, (PetscObject)it->ts, "TS"));
  PetscCall(require_comm(it, (PetscObject)it->u, "Vec"));
  PetscCall(TSGetDM(it->ts, &dm));
  PetscCall(require_comm(it, (PetscObject)dm, "DM"));
  PetscCall(TSSetSolution(it->ts, it->u));
  PetscCall(TSSetFromOptions(it->ts));
  PetscCall(require_fit_method(it->ts));

  PetscCall(TSGetAdapt(it->ts, &adapt));
  if (!it->may_adapt) PetscCall(TSAdaptSetType(adapt, TSADAPTNONE));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTNONE, &is_fixed));
  it->adapts = !is_fixed;
  PetscCall(TSGetTimeStep(it->ts, &it->first_dt));
  PetscCall(TSSetExactFinalTime(it->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetErrorIfStepFails(it->ts, PETSC_FALSE));

  PetscCall(TSGetSNES(it->ts, &snes));
  PetscCall(SNESGetLagJacobian(snes, &it->jacobian_lag));
  PetscCall(SNESGetLagPreconditioner(snes, &it->preconditioner_lag));
  PetscCall(SNESSetLagJacobianPersists(snes, PETSC_FALSE));
  PetscCall(SNESSetLagPreconditionerPersists(snes, PETSC_FALSE));
  it->is_spoilt = false;
  return PETSC_SUCCESS;
}

// Makes the TS forget the steps before: earlier states, a last stage, a step size, a Jacobian.
static PetscErrorCode restart(Model *it, const atmgrit_step *step) {
  SNES snes;
  PetscBool is_theta;
  PetscReal dt = step->stop - step->start;
  if (it->adapts) {
    // These methods accept a first step without estimating its error.
    PetscCall(PetscObjectTypeCompareAny((PetscObject)it->ts, &is_theta, TSBEULER, TSCN, TSTHETA, ""));
    dt = PetscMin(is_theta ? dt / 100 : dt, it->first_dt > 0 ? it->first_dt : dt);
  }
  PetscCall(TSSetStepNumber(it->ts, 0));
  PetscCall(TSRestartStep(it->ts));
  PetscCall(TSSetTime(it->ts, step->start));
  PetscCall(TSSetMaxTime(it->ts, step->stop));
  PetscCall(TSSetTimeStep(it->ts, dt));
  PetscCall(TSGetSNES(it->ts, &snes));
  PetscCall(SNESSetLagJacobian(snes, it->jacobian_lag));
  // With -1, the preconditioner of whichever step came first would serve all.
  PetscCall(SNESSetLagPreconditioner(snes, it->preconditioner_lag < 0 ? -2 : it->preconditioner_lag));
  return PETSC_SUCCESS;
}

// One of the TS's steps at a time, since TSSolve would add a tiny one where rounding leaves a gap.
static PetscErrorCode march(Model *it, const atmgrit_step *step, atmgrit_status *failure) {
  const PetscReal rounding = 2 * DBL_EPSILON * PetscMax(fabs(step->start), fabs(step->stop));
  PetscReal time = step->start;
  TSConvergedReason reason;
  PetscInt made;
  while (step->stop - time > rounding) {
    if (step->cancelled(step->context)) {
      *failure = ATMGRIT_CANCELLED;
      return note_fault("cancelled"), PETSC_SUCCESS;
    }
    const PetscReal before = time;
    PetscCall(TSGetStepNumber(it->ts, &made));
    PetscCall(TSSetMaxSteps(it->ts, made + 1));
    PetscCall(TSSolve(it->ts, it->u));
    PetscCall(TSGetConvergedReason(it->ts, &reason));
    PetscCall(TSGetTime(it->ts, &time));
    if (reason < 0 || time <= before) {
      *failure = ATMGRIT_STEP_FAILED;
      const char *why = reason < 0 ? TSConvergedReasons[reason] : "a step too short to count";
      return note_fault("the TS failed at t = %g with %s", time, why), PETSC_SUCCESS;
    }
    if (reason != TS_CONVERGED_ITS && reason != TS_CONVERGED_TIME)
      REFUSE("the TS stopped at t = %g with %s, but the run goes on to the end of its grid", time,
             TSConvergedReasons[reason]);
  }
  if (time - step->stop > rounding)
    REFUSE("the TS went on to t = %.17g instead of %.17g. arkimex does so for an implicit equation "
           "if its first stage is explicit: choose another method", time, step->stop);
  return PETSC_SUCCESS;
}

static PetscErrorCode copy_out(Model *it, Vec vector, double *state) {
  const PetscScalar *values;
  PetscCall(VecGetArrayRead(vector, &values));
  PetscCall(PetscArraycpy(state, values, it->size));
  return VecRestoreArrayRead(vector, &values);
}

// Once for each level, after a step has had the chance to read every option.
static PetscErrorCode review_options(Model *it) {
  static uint64_t reviewed;
  const uint64_t level = (uint64_t)1 << PetscMin(it->level, 63);
  if (reviewed & level) return PETSC_SUCCESS;
  reviewed |= level;

  PetscInt count, order = 1;
  PetscBool flag;
  char **names, **values;
  PetscCall(PetscOptionsLeftGet(it->options, &count, &names, &values));
  // Those that PETSc read as it started have their mark in the process's options.
  PetscCall(PetscOptionsPop());
  for (PetscInt i = 0; i < count; i++)
    if ((it->level == 0 || strstr(it->level_options, names[i])) &&
        !PetscOptionsUsed(NULL, names[i], &flag) && !flag && strcmp(names[i], "options_left"))
      warn("level %zu did not use the option -%s", it->level, names[i]);
  PetscCall(PetscOptionsPush(it->options));
  PetscCall(PetscOptionsLeftRestore(it->options, &count, &names, &values));
  if (it->level > 0) return PETSC_SUCCESS;

  static const char *const times[] = {"-ts_max_time", "-ts_max_steps", "-ts_init_time", "-ts_dt",
                                      "-ts_time_step"};
  for (size_t i = 0; i < (it->adapts ? 3 : LENGTH(times)); i++) {
    PetscCall(PetscOptionsHasName(it->options, NULL, times[i], &flag));
    if (flag) warn("%s has no effect: the run file's [time] gives the steps", times[i]);
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)it->ts, TSBDF, &flag));
  if (flag) PetscCall(TSBDFGetOrder(it->ts, &order));
  if (order > 1 && !it->adapts)
    warn("bdf begins again in every step, so with fixed steps it is of first order only. Let it "
         "adapt, or choose a one-step method such as cn, rosw or arkimex");
  return PETSC_SUCCESS;
}

static PetscErrorCode advance(Model *it, const atmgrit_step *step, const double *from, double *to,
                              atmgrit_status *failure) {
  PetscScalar *values;
  if (it->rebuilds || it->is_spoilt) PetscCall(build(it));
  PetscCall(VecGetArray(it->u, &values));
  PetscCall(PetscArraycpy(values, from, it->size));
  PetscCall(VecRestoreArray(it->u, &values));
  PetscCall(restart(it, step));
  PetscCall(march(it, step, failure));
  if (*fault) return PETSC_SUCCESS;
  PetscCall(review_options(it));
  return copy_out(it, it->u, to);
}

// ---- The state ----

// Takes the coordinates along each axis, if the grid is their product.
static PetscErrorCode read_coordinates(Model *it, DM da, const DMDALocalInfo *grid) {
  const PetscInt first[] = {grid->xs, grid->ys, grid->zs}, own[] = {grid->xm, grid->ym, grid->zm};
  const PetscInt all[] = {grid->mx, grid->my, grid->mz}, stride[] = {1, own[0], own[0] * own[1]};
  const PetscInt points = own[0] * own[1] * own[2];
  const PetscScalar *at;
  PetscInt count;
  Vec vector;
  PetscCall(DMGetCoordinates(da, &vector));
  if (!vector) return PETSC_SUCCESS;
  PetscCall(VecGetLocalSize(vector, &count));
  int is_product = count == points * grid->dim;
  PetscCall(VecGetArrayRead(vector, &at));
  for (PetscInt axis = 0; axis < grid->dim; axis++) {
    double *line;
    PetscCall(PetscMalloc1(all[axis], &line));
    it->coordinates[axis] = line;
    it->lengths[axis] = all[axis];
    for (PetscInt i = 0; i < all[axis]; i++) line[i] = -DBL_MAX;
    for (PetscInt i = 0; is_product && i < own[axis]; i++)
      line[first[axis] + i] = at[i * stride[axis] * grid->dim + axis];
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, line, all[axis], MPI_DOUBLE, MPI_MAX, it->comm));
    const double span = line[all[axis] - 1] - line[0];
    for (PetscInt i = 1; i < all[axis]; i++) is_product &= (line[i] - line[i - 1]) / span > 0;
    for (PetscInt i = 0; is_product && i < points; i++)
      is_product = fabs(at[i * grid->dim + axis] - line[first[axis] + i / stride[axis] % own[axis]]) <=
                   1e-9 * fabs(span);
  }
  PetscCall(VecRestoreArrayRead(vector, &at));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &is_product, 1, MPI_INT, MPI_LAND, it->comm));
  if (is_product) it->dimensions = grid->dim;
  return PETSC_SUCCESS;
}

// A DMDA orders its values by rank. The state has them in the grid's order.
static PetscErrorCode describe_grid(Model *it, DM da) {
  DMDALocalInfo grid;
  PetscCall(DMDAGetLocalInfo(da, &grid));
  if ((size_t)grid.xm * grid.ym * grid.zm * grid.dof != it->size)
    REFUSE("the Vec is not a global vector of the TS's DMDA");
  const size_t all[] = {grid.mx, grid.my, grid.mz};
  for (PetscInt axis = grid.dim; axis-- > 0;) it->shape[it->axes++] = all[axis];
  if (grid.dof > 1) it->shape[it->axes++] = grid.dof;
  PetscCall(PetscMalloc1(grid.ym * grid.zm, &it->runs));
  for (size_t k = grid.zs; k < (size_t)(grid.zs + grid.zm); k++)
    for (size_t j = grid.ys; j < (size_t)(grid.ys + grid.ym); j++) {
      size_t start = ((k * all[1] + j) * all[0] + grid.xs) * grid.dof;
      it->runs[it->run_count++] = (atmgrit_run){start, start + (size_t)grid.xm * grid.dof};
    }
  for (size_t i = 0; i < it->size; i++) it->labels[i] = i % grid.dof % MOST_FIELDS;
  if (it->level > 0) return PETSC_SUCCESS;

  PetscCall(PetscCalloc1(grid.dof + 1, &it->names));
  for (PetscInt field = 0; field < grid.dof; field++) {
    const char *name;
    char numbered[32];
    PetscCall(DMDAGetFieldName(da, field, &name));
    snprintf(numbered, sizeof numbered, grid.dof > 1 ? "u%d" : "u", (int)field);
    PetscCall(PetscStrallocpy(name && *name ? name : numbered, &it->names[field]));
  }
  return read_coordinates(it, da, &grid);
}

// Any other Vec is a list. Its fields are the DM's, or else the places in its blocks.
static PetscErrorCode describe_list(Model *it, DM dm) {
  PetscInt all, block, start, end, count = 0;
  IS *fields = NULL;
  PetscCall(VecGetSize(it->u, &all));
  PetscCall(VecGetBlockSize(it->u, &block));
  PetscCall(VecGetOwnershipRange(it->u, &start, &end));
  it->shape[it->axes++] = all;
  PetscCall(PetscMalloc1(1, &it->runs));
  it->runs[it->run_count++] = (atmgrit_run){start, end};
  for (size_t i = 0; i < it->size; i++) it->labels[i] = i % block % MOST_FIELDS;

  PetscCall(DMCreateFieldIS(dm, &count, NULL, &fields));
  for (PetscInt field = 0; field < count; field++) {
    const PetscInt *indices;
    PetscInt length;
    PetscCall(ISGetLocalSize(fields[field], &length));
    PetscCall(ISGetIndices(fields[field], &indices));
    for (PetscInt i = 0; count > 1 && i < length; i++)
      if (start <= indices[i] && indices[i] < end) it->labels[indices[i] - start] = field % MOST_FIELDS;
    PetscCall(ISRestoreIndices(fields[field], &indices));
    PetscCall(ISDestroy(&fields[field]));
  }
  PetscCall(PetscFree(fields));
  // Without labels, each value of a small state is a field.
  if (count <= 1 && block == 1) PetscCall(PetscFree(it->labels));
  return PETSC_SUCCESS;
}

static PetscErrorCode set_up(Model *it, const atmgrit_setup *setup) {
  DM dm;
  PetscBool is_grid;
  PetscInt size;
  // Later options replace earlier ones. The first call reads .petscrc and PETSC_OPTIONS.
  int count = 1;
  PetscCall(PetscOptionsInsert(it->options, &count, &arguments, NULL));
  PetscCall(PetscOptionsInsertString(it->options, atmgrit_get(setup, "options")->text));
  PetscCall(PetscOptionsInsertArgs(it->options, argument_count - 1, (void *)(arguments + 1)));
  PetscCall(PetscStrallocpy(atmgrit_get(setup, "level_options")->text, &it->level_options));
  PetscCall(PetscOptionsInsertString(it->options, it->level_options));

  PetscCall(build(it));
  PetscCall(VecDuplicate(it->u, &it->initial));
  PetscCall(VecCopy(it->u, it->initial));
  PetscCall(VecGetLocalSize(it->u, &size));
  it->size = size;
  PetscCall(PetscMalloc1(size + 1, &it->labels));
  PetscCall(TSGetDM(it->ts, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &is_grid));
  return is_grid ? describe_grid(it, dm) : describe_list(it, dm);
}

// ---- The plugin ----

static PetscErrorCode release(Model *it) {
  PetscCall(TSDestroy(&it->ts));
  PetscCall(VecDestroy(&it->u));
  PetscCall(VecDestroy(&it->initial));
  for (char **name = it->names; name && *name; name++) PetscCall(PetscFree(*name));
  for (size_t axis = 0; axis < 3; axis++) PetscCall(PetscFree(it->coordinates[axis]));
  PetscCall(PetscFree(it->names));
  PetscCall(PetscFree(it->labels));
  PetscCall(PetscFree(it->runs));
  return PetscFree(it->level_options);
}

static void destroy(void *instance) {
  Model *it = instance;
  enter(it);
  // After an error PETSc's objects may be half made, and other ranks may not come here.
  if (!it->is_spoilt) (void)release(it);
  *fault = 0;
  leave(PETSC_SUCCESS, ATMGRIT_OK);
  if (it->is_spoilt) return;
  (void)PetscOptionsDestroy(&it->options);
  if (it->ranks > 1) MPI_Comm_free(&it->comm);
  free(it);
}

// A rank that fails alone leaves the others waiting in a collective call, so it ends them all.
static void await_others(MPI_Comm comm) {
  MPI_Request request;
  int done = 0;
  MPI_Ibarrier(comm, &request);
  for (double began = MPI_Wtime(); !done; usleep(200)) {
    MPI_Test(&request, &done, MPI_STATUS_IGNORE);
    if (!done && *fault && MPI_Wtime() - began > PATIENCE_SECONDS) {
      host->log(ATMGRIT_ERROR, "petsc-ts", fault);
      MPI_Abort(MPI_COMM_WORLD, 1);
    }
  }
}

static atmgrit_status create(const atmgrit_setup *setup, void **instance) {
  atmgrit_status status = start(setup);
  if (status != ATMGRIT_OK) return status;
  Model *it = *instance = calloc(1, sizeof *it);
  if (!it || PetscOptionsCreate(&it->options)) return host->fail(ATMGRIT_FATAL, NULL, "out of memory");
  const atmgrit_value *adaptive = atmgrit_get(setup, "adaptive");
  it->may_adapt = adaptive ? adaptive->integer : setup->level == 0;
  it->rebuilds = atmgrit_get(setup, "rebuild")->integer;
  it->level = setup->level;
  it->comm = PETSC_COMM_SELF;
  it->ranks = PetscMax(setup->space_ranks, 1);
  if (it->ranks > 1) MPI_Comm_dup(MPI_Comm_f2c(setup->space_communicator), &it->comm);

  enter(it);
  PetscErrorCode code = set_up(it, setup);
  const bool is_input = is_refusal || code == PETSC_ERR_ARG_UNKNOWN_TYPE;
  status = leave(code, is_input ? ATMGRIT_INVALID : ATMGRIT_FATAL);
  if (it->ranks > 1) await_others(MPI_Comm_f2c(setup->space_communicator));
  return status;
}

static size_t size(void *instance) { return ((Model *)instance)->size; }

static atmgrit_status initial(void *instance, double time, double *state) {
  Model *it = instance;
  enter(it);
  return leave(copy_out(it, it->initial, state), ATMGRIT_FATAL);
}

static atmgrit_status step(void *instance, const atmgrit_step *step, const double *from,
                           double *to) {
  Model *it = instance;
  atmgrit_status failure = ATMGRIT_FATAL;
  enter(it);
  PetscErrorCode code = advance(it, step, from, to, &failure);
  it->is_spoilt = code != PETSC_SUCCESS;
  // Ranks in space meet these together, but for a zero pivot.
  if (code == PETSC_ERR_NOT_CONVERGED || code == PETSC_ERR_FP ||
      (code == PETSC_ERR_MAT_LU_ZRPVT && it->ranks == 1))
    failure = ATMGRIT_STEP_FAILED;
  return leave(code, is_refusal ? ATMGRIT_FATAL : failure);
}

static atmgrit_status declare(const atmgrit_key **first, size_t *count) {
  static const atmgrit_key keys[] = {
      {.value = {"options", ATMGRIT_TEXT, .text = ""},
       .about = "PETSc's options; the command's arguments after -- come after them"},
      {.value = {"level_options", ATMGRIT_TEXT, .text = ""},
       .about = "Options of one level, which come last"},
      {.value = {"adaptive", ATMGRIT_BOOL},
       .about = "Whether the TS may choose its own steps; by default only on level 0",
       .no_default = true},
      {.value = {"rebuild", ATMGRIT_BOOL},
       .about = "Make a new TS for every step, if the old one remembers earlier steps"},
  };
  *first = keys;
  *count = LENGTH(keys);
  return ATMGRIT_OK;
}

static const char *refusal(void *instance) {
  return "PETSc is not thread-safe. Start a build with the feature mpi through mpirun";
}

static const size_t *shape(void *instance, size_t *count) {
  *count = ((Model *)instance)->axes;
  return ((Model *)instance)->shape;
}

static const atmgrit_run *layout(void *instance, size_t *count) {
  *count = ((Model *)instance)->run_count;
  return ((Model *)instance)->runs;
}

static const size_t *labels(void *instance) { return ((Model *)instance)->labels; }

static atmgrit_status describe(void *instance, atmgrit_description *description) {
  Model *it = instance;
  if (!it->names) return ATMGRIT_UNSUPPORTED;
  description->names = (const char *const *)it->names;
  description->interleaved = true;
  description->dimensions = it->dimensions;
  if (it->dimensions) description->axes = (const double *const *)it->coordinates;
  description->axis_lengths = it->lengths;
  return ATMGRIT_OK;
}

static const void *ability(const char *name) {
  static const atmgrit_keys has_keys = {declare};
  static const atmgrit_threads one_thread = {refusal};
  static const atmgrit_shape has_shape = {shape};
  static const atmgrit_space spreads = {layout};
  static const atmgrit_fields has_fields = {labels, NULL};
  static const atmgrit_components has_components = {describe};
  static const atmgrit_shut_down shuts_down = {shut_down};
  if (strcmp(name, ATMGRIT_KEYS) == 0) return &has_keys;
  if (strcmp(name, ATMGRIT_THREADS) == 0) return &one_thread;
  if (strcmp(name, ATMGRIT_SHAPE) == 0) return &has_shape;
  if (strcmp(name, ATMGRIT_SPACE) == 0) return &spreads;
  if (strcmp(name, ATMGRIT_FIELDS) == 0) return &has_fields;
  if (strcmp(name, ATMGRIT_COMPONENTS) == 0) return &has_components;
  if (strcmp(name, ATMGRIT_SHUT_DOWN) == 0) return &shuts_down;
  return NULL;
}

const atmgrit_table *atmgrit_plugin(void) {
  static const atmgrit_problem ts = {
      sizeof ts, "model", "A PETSc TS", create, destroy, size, initial, step, ability};
  static const atmgrit_problem *const problems[] = {&ts};
  static const atmgrit_table table = {ATMGRIT_ABI_VERSION, sizeof table, problems, 1, NULL};
  return &table;
}
