/* Everything that depends on PETSc's version or configuration stays in this file: only int,
 * int64_t, double, strings and opaque pointers cross to Rust. Communicators cross as Fortran
 * handles. A function returns PETSc's error code, which is 0 for success. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>

#include <petscsnes.h>

#if PETSC_VERSION_LT(3, 18, 0)
#error "PETSc 3.18 or newer is needed"
#endif
#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "PETSc must be built for real numbers in double precision"
#endif
#if defined(PETSC_HAVE_MPIUNI)
#error "PETSc must be built with MPI"
#endif
_Static_assert(sizeof(PetscScalar) == sizeof(double), "PetscScalar must be a double");
_Static_assert(sizeof(PetscInt) == 4 || sizeof(PetscInt) == 8, "PetscInt must have 32 or 64 bits");

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif
#if PETSC_VERSION_LT(3, 24, 0)
typedef void (*Operation)(void);
#else
typedef PetscErrorCodeFn *Operation;
#endif

#define TEXT(x) #x
#define NUMBER(x) TEXT(x)
#define LENGTH(array) (sizeof(array) / sizeof(*(array)))

/* ---- The process ---- */

static int owns_mpi, owns_petsc;

const char *atmgrit_petsc_version(void) {
  return NUMBER(PETSC_VERSION_MAJOR) "." NUMBER(PETSC_VERSION_MINOR) "." NUMBER(PETSC_VERSION_SUBMINOR);
}

/* The message of the latest error. */
const char *atmgrit_petsc_message(int code) {
  const char *general = NULL, *specific = NULL;
  (void)PetscErrorMessage((PetscErrorCode)code, &general, (void *)&specific);
  return specific && *specific ? specific : general ? general : "unknown error";
}

/* Left alone, Open MPI starts a daemon for a lone process, probes every network and installs
 * signal handlers. The variables are taken back, so that child processes do not inherit them. */
static int start_mpi(void) {
  static const char *const launched[] = {"OMPI_COMM_WORLD_SIZE", "PMI_RANK", "PMIX_RANK"};
  static const char *const alone[][2] = {
      {"OMPI_MCA_ess_singleton_isolated", "1"}, {"OMPI_MCA_pml", "ob1"}, {"OMPI_MCA_btl", "self"},
      {"OMPI_MCA_opal_signal", ""}, {"OMPI_MCA_orte_create_session_dirs", "0"}};
  int set[LENGTH(alone)], launcher = 0, provided, code;
  for (size_t i = 0; i < LENGTH(launched); i++) launcher |= getenv(launched[i]) != NULL;
  for (size_t i = 0; i < LENGTH(alone); i++)
    set[i] = !launcher && !getenv(alone[i][0]) && !setenv(alone[i][0], alone[i][1], 0);
  /* MPICH takes SIGUSR1, which is the batch system's warning to the run. */
  struct sigaction warning;
  sigaction(SIGUSR1, NULL, &warning);
  code = MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, &provided);
  if (warning.sa_handler != SIG_DFL) sigaction(SIGUSR1, &warning, NULL);
  for (size_t i = 0; i < LENGTH(alone); i++)
    if (set[i]) unsetenv(alone[i][0]);
  return code;
}

/* A threaded dot product would take the other ranks' cores, and its bits would depend on how many
 * cores the launcher gives a rank. This must follow PetscInitialize, which from 3.21 on hands
 * OMP_NUM_THREADS to the BLAS. PetscBLASSetNumThreads would miss a BLAS chosen after PETSc's build. */
static PetscErrorCode limit_blas_threads(void) {
  static const struct {
    const char *function, *variable;
    int takes_64_bits;
  } libraries[] = {{"openblas_set_num_threads", "OPENBLAS_NUM_THREADS", 0},
                   {"MKL_Set_Num_Threads", "MKL_NUM_THREADS", 0},
                   {"bli_thread_set_num_threads", "BLIS_NUM_THREADS", 1}};
  PetscInt threads = 1;
  PetscBool given;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-blas_num_threads", &threads, &given));
  for (size_t i = 0; i < LENGTH(libraries); i++) {
    void *set = dlsym(RTLD_DEFAULT, libraries[i].function);
    if (!set || (!given && getenv(libraries[i].variable))) continue;
    if (libraries[i].takes_64_bits) ((void (*)(int64_t))set)(threads);
    else ((void (*)(int))set)((int)threads);
  }
  return PETSC_SUCCESS;
}

int atmgrit_petsc_mpi_has_ended(void) {
  int ended;
  MPI_Finalized(&ended);
  return ended;
}

int atmgrit_petsc_is_running(void) { return PetscInitializeCalled && !PetscFinalizeCalled; }

/* PETSc keeps `arguments`, whose first is the program's name. */
int atmgrit_petsc_start(int count, char **arguments) {
  int mpi_is_running;
  MPI_Initialized(&mpi_is_running);
  if (!mpi_is_running) {
    if (start_mpi() != MPI_SUCCESS) return PETSC_ERR_MPI;
    owns_mpi = 1;
  }
  /* Ranks in time make different calls, so nothing may be collective over all of them. */
  PETSC_COMM_WORLD = MPI_COMM_SELF;
  /* PetscCall would print a second trace of a failure here. */
  PetscErrorCode code = PetscInitialize(&count, &arguments, NULL, NULL);
  if (code) return code;
  owns_petsc = 1;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  return limit_blas_threads();
}

int atmgrit_petsc_end(void) {
  PetscErrorCode code = PETSC_SUCCESS;
  if (atmgrit_petsc_mpi_has_ended()) return code;
  if (owns_petsc && atmgrit_petsc_is_running()) {
    code = PetscPopErrorHandler();
    if (!code) code = PetscFinalize();
  }
  if (owns_mpi) MPI_Finalize();
  owns_petsc = owns_mpi = 0;
  return code;
}

int atmgrit_petsc_world_rank(void) {
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  return rank;
}

/* ---- Options ---- */

int atmgrit_petsc_options_insert(int count, char **arguments) {
  return PetscOptionsInsertArgs(NULL, count, (void *)arguments);
}

/* `value` is null if the option is absent, and PETSc's own otherwise. */
int atmgrit_petsc_option(const char *name, const char **value) {
  PetscBool found;
  PetscCall(PetscOptionsFindPair(NULL, NULL, name, value, &found));
  *value = !found ? NULL : *value ? *value : "";
  return PETSC_SUCCESS;
}

int atmgrit_petsc_options_unused(void (*each)(void *, const char *), void *context) {
  PetscInt count;
  char **names, **values;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt i = 0; i < count; i++) each(context, names[i]);
  return PetscOptionsLeftRestore(NULL, &count, &names, &values);
}

/* ---- Communicators ---- */

int atmgrit_petsc_comm_self(void) { return (int)MPI_Comm_c2f(MPI_COMM_SELF); }

/* PETSc's private duplicate of a communicator, and two tags that nothing else uses on it. */
int atmgrit_petsc_comm_create(int outer, int *inner, int tags[2]) {
  MPI_Comm comm;
  PetscCall(PetscCommDuplicate(MPI_Comm_f2c(outer), &comm, &tags[0]));
  *inner = (int)MPI_Comm_c2f(comm);
  return PetscCommGetNewTag(comm, &tags[1]);
}

int atmgrit_petsc_comm_destroy(int inner) {
  MPI_Comm comm = MPI_Comm_f2c(inner);
  return PetscCommDestroy(&comm);
}

/* Both arrays hold `count` values for or from the rank before, then as many for the rank after. */
int atmgrit_petsc_comm_exchange(int inner, const int tags[2], int count, const double *send, double *receive) {
  MPI_Comm comm = MPI_Comm_f2c(inner);
  MPI_Request requests[4];
  MPI_Status statuses[4];
  int rank, ranks;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  const int peers[2] = {(rank + ranks - 1) % ranks, (rank + 1) % ranks};
  for (int side = 0; side < 2; side++)
    PetscCallMPI(MPI_Irecv(receive + side * count, count, MPI_DOUBLE, peers[side], tags[1 - side], comm, &requests[side]));
  for (int side = 0; side < 2; side++)
    PetscCallMPI(MPI_Isend(send + side * count, count, MPI_DOUBLE, peers[side], tags[side], comm, &requests[2 + side]));
  PetscCallMPI(MPI_Waitall(4, requests, statuses));
  return PETSC_SUCCESS;
}

/* ---- Matrices ---- */

enum { WIDEST_ROW = 64 };

static PetscErrorCode narrow(int64_t wide, PetscInt *index) {
  *index = (PetscInt)wide;
  PetscCheck(*index == wide, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "An index is too large: use a PETSc with 64-bit indices");
  return PETSC_SUCCESS;
}

int atmgrit_petsc_mat_add(Mat matrix, int64_t row, int count, const int64_t *columns, const double *values) {
  PetscInt i, j[WIDEST_ROW], first, end, size;
  PetscCheck(count <= WIDEST_ROW, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "Too many entries in one call");
  /* An optimised PETSc does not check indices. */
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  PetscCall(MatGetSize(matrix, NULL, &size));
  PetscCheck(first <= row && row < end, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The row is not this rank's");
  i = (PetscInt)row;
  for (int k = 0; k < count; k++) {
    PetscCheck(0 <= columns[k] && columns[k] < size, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The column is outside the matrix");
    j[k] = (PetscInt)columns[k];
  }
  return MatSetValues(matrix, 1, &i, count, j, values, ADD_VALUES);
}

/* ---- Nonlinear solvers ---- */

/* These three mirror the structs of ffi.rs. */
typedef struct {
  double absolute, relative, linear_relative;
  int iterations, linear_iterations;
  int row_entries; /* 0 for a matrix-free Jacobian */
  const char *krylov, *line_search;
} Settings;

typedef struct {
  int converged, by_residual, iterations;
  double residual;
  const char *reason;
} Outcome;

/* Each returns 0 for success. `at` is the Newton iterate. */
typedef struct {
  void *system;
  int (*residual)(void *system, const double *x, double *f);
  int (*linearise)(void *system, const double *at, double norm, Mat assembled);
  int (*multiply)(void *system, const double *at, const double *x, double *y);
  int (*precondition)(void *system, const double *at, const double *x, double *y);
} Callbacks;

typedef struct {
  SNES snes;
  Vec x; /* has the caller's array during a solve, and none otherwise */
  Vec at;
  Mat jacobian;
  int assembled;
  const Callbacks *callbacks;
} Solver;

#define CHECK_CALLBACK(failed) PetscCheck(!(failed), PETSC_COMM_SELF, PETSC_ERR_USER, "A callback failed")
#define CHECK_DISTINCT(x, y) PetscCheck((x) != (y), PETSC_COMM_SELF, PETSC_ERR_ARG_IDN, "A callback's output is also its input")

static PetscErrorCode residual(SNES snes, Vec x, Vec f, void *context) {
  const Callbacks *callbacks = ((Solver *)context)->callbacks;
  const PetscScalar *in;
  PetscScalar *out;
  (void)snes;
  CHECK_DISTINCT(x, f);
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(f, &out));
  int failed = callbacks->residual(callbacks->system, in, out);
  PetscCall(VecRestoreArrayWrite(f, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  CHECK_CALLBACK(failed);
  return PETSC_SUCCESS;
}

static PetscErrorCode assemble(Mat matrix) {
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

static PetscErrorCode linearise(SNES snes, Vec x, Mat operator, Mat preconditioning, void *context) {
  Solver *solver = context;
  const PetscScalar *at;
  PetscReal norm;
  (void)preconditioning;
  PetscCall(PetscObjectReference((PetscObject)x));
  PetscCall(VecDestroy(&solver->at));
  solver->at = x;
  PetscCall(SNESGetFunctionNorm(snes, &norm));
  if (solver->assembled) PetscCall(MatZeroEntries(solver->jacobian));
  PetscCall(VecGetArrayRead(x, &at));
  int failed = solver->callbacks->linearise(solver->callbacks->system, at, norm, solver->assembled ? solver->jacobian : NULL);
  PetscCall(VecRestoreArrayRead(x, &at));
  CHECK_CALLBACK(failed);
  if (solver->assembled) PetscCall(assemble(solver->jacobian));
  /* With -snes_mf_operator this is PETSc's difference quotient, which takes its base now. */
  if (operator != solver->jacobian) PetscCall(assemble(operator));
  return PETSC_SUCCESS;
}

static PetscErrorCode apply(Solver *solver, int (*callback)(void *, const double *, const double *, double *), Vec x, Vec y) {
  Vec base = solver->at ? solver->at : solver->x;
  const PetscScalar *at, *in;
  PetscScalar *out;
  CHECK_DISTINCT(x, y);
  CHECK_DISTINCT(base, y);
  PetscCall(VecGetArrayRead(base, &at));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  int failed = callback(solver->callbacks->system, at, in, out);
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscCall(VecRestoreArrayRead(base, &at));
  CHECK_CALLBACK(failed);
  return PETSC_SUCCESS;
}

static PetscErrorCode multiply(Mat matrix, Vec x, Vec y) {
  Solver *solver;
  PetscCall(MatShellGetContext(matrix, &solver));
  return apply(solver, solver->callbacks->multiply, x, y);
}

static PetscErrorCode precondition(PC pc, Vec x, Vec y) {
  Solver *solver;
  PetscCall(PCShellGetContext(pc, &solver));
  return apply(solver, solver->callbacks->precondition, x, y);
}

/* The caller destroys `*made` even if this fails. */
int atmgrit_petsc_snes_create(int inner, int64_t size, const Settings *settings, Solver **made) {
  MPI_Comm comm = MPI_Comm_f2c(inner);
  SNESLineSearch line_search;
  KSP ksp;
  PC pc;
  PetscInt n;
  int ranks;
  PetscCall(narrow(size, &n));
  PetscCall(PetscNew(made));
  Solver *solver = *made;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks == 1) PetscCall(VecCreateSeqWithArray(comm, 1, n, NULL, &solver->x));
  else PetscCall(VecCreateMPIWithArray(comm, 1, n, PETSC_DECIDE, NULL, &solver->x));
  PetscCall(SNESCreate(comm, &solver->snes));
  PetscCall(SNESGetKSP(solver->snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));

  solver->assembled = settings->row_entries > 0;
  if (solver->assembled) {
    PetscInt entries = settings->row_entries;
    PetscCall(MatCreateAIJ(comm, n, n, PETSC_DETERMINE, PETSC_DETERMINE, PetscMin(entries, n), NULL, entries, NULL, &solver->jacobian));
  } else {
    PetscCall(MatCreateShell(comm, n, n, PETSC_DETERMINE, PETSC_DETERMINE, solver, &solver->jacobian));
    PetscCall(MatShellSetOperation(solver->jacobian, MATOP_MULT, (Operation)(void (*)(void))multiply));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetContext(pc, solver));
    PetscCall(PCShellSetApply(pc, precondition));
  }
  PetscCall(SNESSetFunction(solver->snes, NULL, residual, solver));
  PetscCall(SNESSetJacobian(solver->snes, solver->jacobian, solver->jacobian, linearise, solver));
  /* A small update says nothing about the residual, so that test is off. */
  PetscCall(SNESSetTolerances(solver->snes, settings->absolute, settings->relative, 0, settings->iterations, PETSC_DEFAULT));
  /* An unfinished linear solve still gives a direction, which the line search judges. */
  PetscCall(SNESSetMaxLinearSolveFailures(solver->snes, settings->iterations + 1));
  PetscCall(KSPSetType(ksp, settings->krylov));
  PetscCall(KSPSetTolerances(ksp, settings->linear_relative, PETSC_DEFAULT, PETSC_DEFAULT, settings->linear_iterations));
  /* Another kind of solver brings a line search of its own. */
  const char *kind;
  PetscCall(atmgrit_petsc_option("-snes_type", &kind));
  if (!kind) {
    PetscCall(SNESSetType(solver->snes, SNESNEWTONLS));
    PetscCall(SNESGetLineSearch(solver->snes, &line_search));
    PetscCall(SNESLineSearchSetType(line_search, settings->line_search));
  }
  return SNESSetFromOptions(solver->snes);
}

int atmgrit_petsc_snes_destroy(Solver *solver) {
  if (!solver) return PETSC_SUCCESS;
  PetscCall(SNESDestroy(&solver->snes));
  PetscCall(MatDestroy(&solver->jacobian));
  PetscCall(VecDestroy(&solver->at));
  PetscCall(VecDestroy(&solver->x));
  return PetscFree(solver);
}

static PetscErrorCode set_up(Solver *solver) {
  Mat operator, preconditioning;
  KSP ksp;
  PetscCall(SNESSetSolution(solver->snes, solver->x));
  PetscCall(SNESSetUp(solver->snes));
  PetscCall(SNESGetJacobian(solver->snes, &operator, &preconditioning, NULL, NULL));
  PetscCall(SNESComputeJacobian(solver->snes, solver->x, operator, preconditioning));
  PetscCall(SNESGetKSP(solver->snes, &ksp));
  PetscCall(KSPSetOperators(ksp, operator, preconditioning));
  PetscCall(KSPSetUp(ksp));
  return KSPSetUpOnBlocks(ksp);
}

static PetscErrorCode solve(Solver *solver, Outcome *outcome) {
  SNESConvergedReason reason;
  PetscInt iterations;
  KSP ksp;
  PC pc;
  Vec f;
  /* A failure of an earlier solve must leave no trace in this one. */
  PetscCall(SNESGetKSP(solver->snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscCall(SNESSolve(solver->snes, NULL, solver->x));
  PetscCall(SNESGetConvergedReason(solver->snes, &reason));
  PetscCall(SNESGetConvergedReasonString(solver->snes, &outcome->reason));
  PetscCall(SNESGetIterationNumber(solver->snes, &iterations));
  PetscCall(SNESGetFunctionNorm(solver->snes, &outcome->residual));
  outcome->iterations = (int)iterations;
  outcome->converged = reason > 0;
  outcome->by_residual = reason == SNES_CONVERGED_FNORM_ABS || reason == SNES_CONVERGED_FNORM_RELATIVE;
  if (outcome->by_residual) return PETSC_SUCCESS;
  /* A factorisation would remember its zero pivot. */
  if (solver->assembled && !outcome->converged) PetscCall(KSPReset(ksp));
  /* SNES has not vouched for its norm. */
  PetscCall(SNESGetFunction(solver->snes, &f, NULL, NULL));
  PetscCall(residual(solver->snes, solver->x, f, solver));
  return VecNorm(f, NORM_2, &outcome->residual);
}

/* Solves from the guess in `x`, or without `outcome` only sets the solver up there. */
int atmgrit_petsc_snes_run(Solver *solver, const Callbacks *callbacks, double *x, Outcome *outcome) {
  solver->callbacks = callbacks;
  PetscCall(VecPlaceArray(solver->x, x));
  PetscCall(outcome ? solve(solver, outcome) : set_up(solver));
  return VecResetArray(solver->x);
}
