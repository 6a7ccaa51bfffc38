! atmgrit's plugin interface for Fortran 2008. SPDX-License-Identifier: MIT OR Apache-2.0
!
! Extend `integrator`, and return `table(...)` from a function that is bound to the C name
! atmgrit_plugin. A library holds one problem. The private types mirror ABI version 1 of atmgrit.h.
module atmgrit
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: dp, c_ptr, integrator, setup_arguments, step_arguments, steps_arguments
  public :: state_description, table, key, path_key, list_key, table_key
  public :: log_message, log_enabled, log_warn, log_info, log_debug, enter_span, exit_span

  integer, parameter :: dp = c_double
  integer, parameter :: log_warn = 2, log_info = 3, log_debug = 4
  integer(c_int32_t), parameter :: ok = 0, invalid = 1, failed = 2, fatal_status = 3
  integer(c_int32_t), parameter :: cancelled_status = 4, unsupported = 5
  integer(c_int32_t), parameter :: bool_kind = 1, integer_kind = 2, float_kind = 3, text_kind = 4
  integer(c_int32_t), parameter :: path_kind = 5, list_kind = 6, table_kind = 7, array_kind = 8

  type, bind(c) :: c_value
    type(c_ptr) :: name = c_null_ptr
    integer(c_int32_t) :: kind = 0
    integer(c_int64_t) :: whole = 0
    real(c_double) :: number = 0
    type(c_ptr) :: text = c_null_ptr, items = c_null_ptr
    integer(c_size_t) :: item_count = 0
  end type
  type, bind(c) :: c_key
    type(c_value) :: value
    type(c_ptr) :: about = c_null_ptr, choices = c_null_ptr
    logical(c_bool) :: no_default = .false., incidental = .false.
  end type
  type, bind(c) :: c_host
    integer(c_size_t) :: struct_size
    type(c_funptr) :: fail, enabled, log, enter_span, exit_span
  end type
  type, bind(c) :: c_setup
    integer(c_size_t) :: struct_size
    type(c_ptr) :: host
    integer(c_size_t) :: level
    type(c_ptr) :: values
    integer(c_size_t) :: value_count
    type(c_ptr) :: arguments
    integer(c_size_t) :: argument_count
    type(c_ptr) :: folder
    integer(c_size_t) :: space_ranks, space_rank
    integer(c_int32_t) :: space_communicator
    integer(c_size_t) :: time_steps
    real(c_double) :: time_start, time_stop
    type(c_ptr) :: times, near_equal_times
  end type
  type, bind(c) :: c_step
    integer(c_size_t) :: struct_size
    type(c_ptr) :: host
    real(c_double) :: start, stop, dt
    type(c_ptr) :: observables
    type(c_funptr) :: cancelled
    type(c_ptr) :: context
  end type
  type, bind(c) :: c_steps
    integer(c_size_t) :: struct_size
    type(c_ptr) :: host
    integer(c_size_t) :: count
    type(c_ptr) :: times, dts, observables, scratch
    type(c_funptr) :: cancelled
    type(c_ptr) :: context
    integer(c_size_t) :: failed_step
  end type
  type, bind(c) :: c_description
    integer(c_size_t) :: struct_size
    type(c_ptr) :: names
    logical(c_bool) :: interleaved
    type(c_ptr) :: indices
    integer(c_size_t) :: index_count, dimensions
    type(c_ptr) :: axes, axis_lengths, points
    integer(c_size_t) :: point_count, corners
    type(c_ptr) :: cells
    integer(c_size_t) :: cell_count
  end type
  type, bind(c) :: c_coarse_grid
    integer(c_size_t) :: struct_size
    type(c_ptr) :: shape
    integer(c_size_t) :: dimensions, size
  end type
  type, bind(c) :: c_problem
    integer(c_size_t) :: struct_size
    type(c_ptr) :: name, about
    type(c_funptr) :: create, destroy, size, initial, step, ability
  end type
  type, bind(c) :: c_table
    integer(c_int32_t) :: abi_version, struct_size
    type(c_ptr) :: problems
    integer(c_size_t) :: problem_count
    type(c_funptr) :: connect
  end type

  ! What an instance is made from. It lasts only while `create` runs.
  type :: setup_arguments
    integer :: level = 0  ! the level that it will step on; 0 is the finest
    character(:), allocatable :: folder  ! that of the run file
    ! The grid of level 0. `times` is associated only if its steps are not equal.
    integer(c_int64_t) :: time_steps = 0
    real(dp) :: time_start = 0, time_stop = 0
    real(dp), pointer :: times(:) => null()
    ! The MPI ranks that share each state. With 0 of them there is no communicator, and MPI may not
    ! be running. Otherwise it is one for `use mpi`, or the MPI_VAL of one for `use mpi_f08`.
    integer :: space_ranks = 0, space_rank = 0, space_communicator = 0
    type(c_value), pointer, private :: values(:) => null()
    type(c_ptr), pointer, private :: arguments(:) => null()
    type(box), pointer, private :: owner => null()
    type(c_ptr), private :: near_equal_times = c_null_ptr
  contains
    ! call setup%get(name, variable): an integer, real(dp), logical or allocatable text, or an
    ! allocatable array of real(dp) or of texts. "key.entry" names an entry of a table, and
    ! "key.entry.2" the second item of a list in it. A table itself gives its entries' names.
    generic :: get => get_integer, get_real, get_logical, get_text, get_reals, get_list
    procedure, private :: get_integer, get_real, get_logical, get_text, get_reals, get_list
    ! Whether a key without a default, or an entry of a table, was given.
    procedure :: has
    ! call setup%get_arguments(texts): the command's arguments after `--`.
    procedure :: get_arguments
    ! call setup%hold(lower, upper): with ranks in space, this rank holds the block of the state
    ! between these indices. Call it again for each further block, in the order of your array.
    procedure :: hold
    ! call setup%require_one_thread(why): this instance is not thread-safe after all.
    procedure :: require_one_thread
    ! Refuses a grid in which two times differ only by rounding. Call it if the step divides a
    ! difference of states by dt, as a multistep method does.
    procedure :: require_distinct_times
  end type

  type :: call_arguments
    type(c_funptr), private :: ask = c_null_funptr
    type(c_ptr), private :: context = c_null_ptr
    logical, private :: was_cancelled = .false.
  contains
    ! In a step that takes long, now and then: if (this%cancelled()) return
    procedure :: cancelled
  end type

  ! The arguments of one step.
  type, extends(call_arguments) :: step_arguments
    real(dp) :: start = 0, stop = 0  ! unlike start + dt, stop is exactly the grid's time
    real(dp) :: dt = 0  ! unlike stop - start, it has the same bits in each step of a uniform grid
    real(dp), allocatable :: observables(:)  ! to be set, one for each of observable_names
  end type

  ! The arguments of consecutive steps. Step i goes from times(i - 1) to times(i), and is dts(i) long.
  type, extends(call_arguments) :: steps_arguments
    integer :: count = 0
    real(dp), pointer, contiguous :: times(:) => null(), dts(:) => null()
    ! To be set if associated: a column for each step.
    real(dp), pointer, contiguous :: observables(:, :) => null()
    real(dp), pointer, contiguous :: scratch(:) => null()  ! room for one state
    integer :: failed_step = 0  ! on a failure, set it to that step if you know it
    type(step_arguments), pointer, private :: one => null()
  end type

  ! The components of the whole state and their mesh, for the report and the VTK files.
  type :: state_description
    ! They have equal lengths, and are the state's last index.
    character(64), allocatable :: names(:)
    logical :: interleaved = .false.  ! they are its first index instead
    integer, allocatable :: indices(:, :)  ! or a column for each, with places in the flat state
    real(dp), allocatable :: x(:), y(:), z(:)  ! a grid's coordinates, as far as there are any
    ! Or a column of coordinates for each point, and one of corners for each cell, in VTK's order.
    real(dp), allocatable :: points(:, :)
    integer, allocatable :: cells(:, :)
  end type

  ! A time stepper. A state is a flat array of product(extents) values, or of those that it holds.
  type, abstract :: integrator
    integer, allocatable :: extents(:)  ! `create` sets it; the first index runs fastest
    character(64), allocatable :: observable_names(:)  ! `create` may set it
    ! `create` may set the quantity of each value, from 1, and a magnitude that matters for each.
    integer, allocatable :: field_labels(:)
    real(dp), allocatable :: field_scales(:)
    integer(c_int32_t), private :: status = ok
  contains
    procedure(create_interface), deferred :: create
    procedure(initial_interface), deferred :: initial
    procedure(step_interface), deferred :: step
    ! Override both to let the next level have other extents.
    procedure :: restrict => no_transfer
    procedure :: interpolate => no_transfer
    ! Override any of these. Each is explained where it is defined, below.
    procedure :: many_steps, initial_observables, state_norm, describe_state, export_state
    procedure :: step_seconds, wrap_state
    ! Call one of these and return: a key's value is wrong; a shorter step might succeed; or
    ! nothing can be done. Never use `stop`.
    procedure, non_overridable :: refuse, step_failed, fatal
  end type

  abstract interface
    subroutine create_interface(self, setup)
      import
      class(integrator), intent(inout) :: self
      type(setup_arguments), intent(in) :: setup
    end subroutine
    subroutine initial_interface(self, time, u)
      import
      class(integrator), intent(inout) :: self
      real(dp), intent(in) :: time
      real(dp), intent(out) :: u(:)
    end subroutine
    subroutine step_interface(self, this, from, to)
      import
      class(integrator), intent(inout) :: self
      type(step_arguments), intent(inout) :: this
      real(dp), intent(in) :: from(:)
      real(dp), intent(out) :: to(:)
    end subroutine
    integer(c_int32_t) function fail_interface(status, key, message) bind(c)
      import
      integer(c_int32_t), value :: status
      character(kind=c_char), intent(in) :: key(*), message(*)
    end function
    subroutine log_interface(level, name, message) bind(c)
      import
      integer(c_int32_t), value :: level
      character(kind=c_char), intent(in) :: name(*), message(*)
    end subroutine
    logical(c_bool) function enabled_interface(level, name) bind(c)
      import
      integer(c_int32_t), value :: level
      character(kind=c_char), intent(in) :: name(*)
    end function
    subroutine enter_span_interface(level, name) bind(c)
      import
      integer(c_int32_t), value :: level
      character(kind=c_char), intent(in) :: name(*)
    end subroutine
    subroutine exit_span_interface() bind(c)
    end subroutine
    logical(c_bool) function cancelled_interface(context) bind(c)
      import
      type(c_ptr), value :: context
    end function
    subroutine prepare_interface(setup)
      import
      type(setup_arguments), intent(in) :: setup
    end subroutine
    logical function is_ready_interface(level)
      integer, intent(in) :: level
    end function
    subroutine plain_interface()
    end subroutine
  end interface

  ! key(name, default, about) declares a key of the run file, of its default's type. Optional:
  !   incidental=.true.  it has no effect on the result, so a resumed run may change it
  !   no_default=.true.  it is absent unless the run file gives it
  !   choices=[...]      the words that a text may be
  interface key
    module procedure integer_key, real_key, logical_key, text_key
  end interface

  ! Texts as C wants them: pointers to each, and then NULL.
  type :: c_texts
    character(65, c_char), allocatable :: texts(:)
    type(c_ptr), allocatable :: list(:)
  end type

  ! What the host's `instance` points to.
  type :: box
    class(integrator), allocatable :: it
    type(step_arguments) :: step
    integer(c_size_t) :: size = 0
    integer(c_size_t), allocatable :: shape(:), labels(:), runs(:, :)
    integer, allocatable :: blocks(:)  ! the lower and the upper indices of each
    integer :: block_count = 0
    real(c_double), allocatable :: scales(:)
    character(kind=c_char), allocatable :: refusal(:)
    type(c_texts) :: observables, components
    type(state_description) :: description
    integer(c_size_t), allocatable :: indices(:, :), cells(:, :)
    integer(c_size_t) :: axis_lengths(3) = 0
    type(c_ptr) :: axes(3) = c_null_ptr
  end type

  type :: ability
    character(32) :: name
    type(c_funptr) :: functions(3)
  end type

  ! Set once, by `table` and `connect`.
  class(integrator), allocatable, save :: the_prototype
  type(c_key), allocatable, target, save :: the_keys(:)
  type(c_problem), target, save :: the_problem
  type(c_ptr), target, save :: the_problems(1)
  type(c_table), target, save :: the_table
  type(ability), allocatable, target, save :: abilities(:)
  logical(c_bool), target, save :: takes_lists = .true.
  procedure(prepare_interface), pointer, save :: the_prepare => null()
  procedure(is_ready_interface), pointer, save :: the_is_ready => null()
  procedure(plain_interface), pointer, save :: the_discard => null(), the_shut_down => null()
  type(c_host), pointer, save :: host

contains

  ! The entry table. Each instance starts as a copy of `prototype`. With `ranks_in_space`, `create`
  ! calls setup%hold. `shut_down` is called after the last instance has gone, and before MPI ends.
  !
  ! Thread-safe instances that take long to start, such as those with a program of their own, can do
  ! so side by side. `prepare(setup)` then begins to make one and returns at once, and a later
  ! `create` with an equal setup takes it. `is_ready(level)` says that `create` would not have to
  ! wait, and `discard` ends what this thread has prepared and no `create` has taken.
  type(c_ptr) function table(prototype, name, about, keys, thread_safe, ranks_in_space, shut_down, &
                             prepare, is_ready, discard)
    class(integrator), intent(in) :: prototype
    character(*), intent(in) :: name, about
    type(c_key), intent(in), optional :: keys(:)
    logical, intent(in) :: thread_safe
    logical, intent(in), optional :: ranks_in_space
    procedure(plain_interface), optional :: shut_down, discard
    procedure(prepare_interface), optional :: prepare
    procedure(is_ready_interface), optional :: is_ready
    table = c_loc(the_table)
    if (allocated(the_prototype)) return
    allocate (the_prototype, source=prototype)
    allocate (the_keys(0), abilities(0))
    if (present(keys)) the_keys = keys
    if (present(shut_down)) the_shut_down => shut_down
    if (present(prepare)) the_prepare => prepare
    if (present(is_ready)) the_is_ready => is_ready
    if (present(discard)) the_discard => discard
    call offer("keys", c_funloc(declare_c), c_null_funptr)
    call offer("shape", c_funloc(shape_c), c_null_funptr)
    call offer("fields", c_funloc(labels_c), c_funloc(scales_c))
    call offer("components", c_funloc(describe_c), c_null_funptr)
    call offer("observables", c_funloc(names_c), c_funloc(observe_c))
    call offer("many-steps", c_funloc(steps_c), c_null_funptr)
    call offer("transfer", c_funloc(to_coarse_c), c_funloc(to_fine_c))
    call offer("wrap", c_funloc(wrap_c), c_null_funptr)
    call offer("norm", c_funloc(norm_c), c_null_funptr)
    call offer("cost", c_funloc(seconds_c), c_null_funptr)
    call offer("export", c_funloc(export_c), c_null_funptr)
    if (thread_safe) call offer("threads", c_funloc(refusal_c), c_null_funptr)
    if (is_set(ranks_in_space)) call offer("space", c_funloc(layout_c), c_null_funptr)
    if (present(shut_down)) call offer("shut-down", c_funloc(shut_down_c), c_null_funptr)
    if (present(prepare) .and. thread_safe) then
      call offer("slow-start", c_funloc(prepare_c), c_funloc(is_ready_c))
      abilities(size(abilities))%functions(3) = c_funloc(discard_c)
    end if
    the_problem = c_problem(c_sizeof(the_problem), lasting(name), lasting(about), &
                            c_funloc(create_c), c_funloc(destroy_c), c_funloc(size_c), &
                            c_funloc(initial_c), c_funloc(step_c), c_funloc(ability_c))
    the_problems = c_loc(the_problem)
    the_table = c_table(1, int(c_sizeof(the_table), c_int32_t), c_loc(the_problems), 1, &
                        c_funloc(connect_c))
  end function

  subroutine offer(name, first, second)
    character(*), intent(in) :: name
    type(c_funptr), value :: first, second  ! by reference, gfortran puts them in read-only memory
    abilities = [abilities, ability("atmgrit."//name//"/1", [first, second, c_null_funptr])]
  end subroutine

  logical function is_set(flag)
    logical, intent(in), optional :: flag
    is_set = .false.
    if (present(flag)) is_set = flag
  end function

  ! An assignment in the step may have changed their number.
  subroutine copy_out(it, step, row)
    class(integrator), intent(inout) :: it
    type(step_arguments), intent(inout) :: step
    real(dp), intent(inout) :: row(:)
    if (size(step%observables) == size(row)) then
      row = step%observables
    else
      call it%fatal("this%observables needs a value for each of self%observable_names")
      step%observables = row
    end if
  end subroutine

  ! What an integrator may override.

  ! Makes consecutive steps and writes the last state. Override it where a call has a cost of its
  ! own. It must agree with single steps.
  subroutine many_steps(self, this, from, to)
    class(integrator), intent(inout) :: self
    type(steps_arguments), intent(inout) :: this
    real(dp), intent(in) :: from(:)
    real(dp), intent(out) :: to(:)
    integer :: i
    do i = 1, this%count
      if (i > 1) then
        if (this%cancelled()) return
      end if
      this%one%start = this%times(i - 1)
      this%one%stop = this%times(i)
      this%one%dt = this%dts(i)
      if (associated(this%observables)) this%one%observables(:) = this%observables(:, i)
      ! The states alternate between `to` and the scratch, so that the last lands in `to`.
      if (mod(this%count - i, 2) == 0) then
        if (i == 1) call self%step(this%one, from, to)
        if (i > 1) call self%step(this%one, this%scratch, to)
      else
        if (i == 1) call self%step(this%one, from, this%scratch)
        if (i > 1) call self%step(this%one, to, this%scratch)
      end if
      if (associated(this%observables)) call copy_out(self, this%one, this%observables(:, i))
      this%was_cancelled = this%one%was_cancelled
      this%failed_step = i
      if (self%status /= ok .or. this%was_cancelled) return
    end do
  end subroutine

  ! The observables at the start time, where there is no step. They arrive as zeros.
  subroutine initial_observables(self, time, u, observables)
    class(integrator), intent(inout) :: self
    real(dp), intent(in) :: time, u(:)
    real(dp), intent(inout) :: observables(:)
  end subroutine

  ! The norm of a difference of states, in place of the 2-norm. With ranks in space it is that of
  ! this rank's part, and the solver takes the 2-norm of the parts' norms.
  real(dp) function state_norm(self, difference)
    class(integrator), intent(inout) :: self
    real(dp), intent(in) :: difference(:)
    state_norm = 0
    self%status = unsupported
  end function

  ! Fills in the description. A run asks one instance of level 0, so with ranks in space this must
  ! not wait for the others.
  subroutine describe_state(self, description)
    class(integrator), intent(inout) :: self
    type(state_description), intent(inout) :: description
    self%status = unsupported
  end subroutine

  ! Writes a state for your own viewer, to files named `stem` plus an extension.
  subroutine export_state(self, time, u, stem)
    class(integrator), intent(inout) :: self
    real(dp), intent(in) :: time, u(:)
    character(*), intent(in) :: stem
    call report(self, unsupported, "", "the integrator has no export of fields")
  end subroutine

  ! About how many seconds a step of length dt takes, if that is long enough to warn of.
  real(dp) function step_seconds(self, dt)
    class(integrator), intent(in) :: self
    real(dp), intent(in) :: dt
    step_seconds = -1
  end function

  ! In a periodic run, takes the last state to the next period's first.
  subroutine wrap_state(self, last, first)
    class(integrator), intent(inout) :: self
    real(dp), intent(in) :: last(:)
    real(dp), intent(out) :: first(:)
    first = last
  end subroutine

  ! `restrict` takes a state of this level to the next one's, and `interpolate` takes one back.
  subroutine no_transfer(self, coarse_extents, from, to)
    class(integrator), intent(inout) :: self
    integer, intent(in) :: coarse_extents(:)
    real(dp), intent(in) :: from(:)
    real(dp), intent(out) :: to(:)
    to = 0
    call report(self, unsupported, "", "the integrator has no transfer between spatial grids")
  end subroutine

  ! What the host offers.

  logical function cancelled(this)
    class(call_arguments), intent(inout) :: this
    procedure(cancelled_interface), pointer :: ask
    call c_f_procpointer(this%ask, ask)
    if (.not. this%was_cancelled) this%was_cancelled = ask(this%context)
    cancelled = this%was_cancelled
  end function

  ! Logs a message, which RUST_LOG selects by its level and `name`.
  subroutine log_message(level, name, message)
    integer, intent(in) :: level
    character(*), intent(in) :: name, message
    procedure(log_interface), pointer :: log
    call c_f_procpointer(host%log, log)
    call log(int(level, c_int32_t), trim(name)//c_null_char, trim(message)//c_null_char)
  end subroutine

  ! Whether log_message would show such a message.
  logical function log_enabled(level, name)
    integer, intent(in) :: level
    character(*), intent(in) :: name
    procedure(enabled_interface), pointer :: enabled
    call c_f_procpointer(host%enabled, enabled)
    log_enabled = enabled(int(level, c_int32_t), trim(name)//c_null_char)
  end function

  ! `--trace` shows the time from here to the matching exit_span.
  subroutine enter_span(name)
    character(*), intent(in) :: name
    procedure(enter_span_interface), pointer :: enter
    call c_f_procpointer(host%enter_span, enter)
    call enter(int(log_debug, c_int32_t), trim(name)//c_null_char)
  end subroutine

  subroutine exit_span()
    procedure(exit_span_interface), pointer :: leave
    call c_f_procpointer(host%exit_span, leave)
    call leave()
  end subroutine

  ! The setup.

  subroutine require_distinct_times(setup)
    class(setup_arguments), intent(in) :: setup
    character(:), allocatable :: refusal
    call read_text(setup%near_equal_times, refusal)
    if (len(refusal) > 0) call setup%owner%it%refuse("[time]", refusal)
  end subroutine

  subroutine require_one_thread(setup, why)
    class(setup_arguments), intent(in) :: setup
    character(*), intent(in) :: why
    setup%owner%refusal = transfer(trim(why)//c_null_char, [c_null_char])
  end subroutine

  subroutine hold(setup, lower, upper)
    class(setup_arguments), intent(in) :: setup
    integer, intent(in) :: lower(:), upper(:)
    if (size(lower) /= size(upper)) call setup%owner%it%fatal("setup%hold needs two whole corners")
    setup%owner%blocks = [setup%owner%blocks, lower, upper]
    setup%owner%block_count = setup%owner%block_count + 1
  end subroutine

  subroutine get_arguments(setup, variable)
    class(setup_arguments), intent(in) :: setup
    character(*), allocatable, intent(out) :: variable(:)
    call read_texts(setup%arguments, setup%owner%it, "an argument", variable)
  end subroutine

  ! Keys

  type(c_key) function declared(value, about, incidental, no_default)
    type(c_value), intent(in) :: value
    character(*), intent(in) :: about
    logical, intent(in), optional :: incidental, no_default
    declared = c_key(value, lasting(about))
    declared%incidental = is_set(incidental)
    declared%no_default = is_set(no_default)
  end function

  ! A path from the run file's folder. It has no default.
  type(c_key) function path_key(name, about, incidental)
    character(*), intent(in) :: name, about
    logical, intent(in), optional :: incidental
    path_key = declared(c_value(lasting(name), path_kind), about, incidental, .true.)
  end function

  ! A list of texts, which is empty by default.
  type(c_key) function list_key(name, about, incidental)
    character(*), intent(in) :: name, about
    logical, intent(in), optional :: incidental
    list_key = declared(c_value(lasting(name), list_kind), about, incidental)
  end function

  ! A table of logicals, numbers, texts and lists under any names, which is empty by default.
  type(c_key) function table_key(name, about, incidental)
    character(*), intent(in) :: name, about
    logical, intent(in), optional :: incidental
    table_key = declared(c_value(lasting(name), table_kind), about, incidental)
  end function

  type(c_key) function integer_key(name, default, about, incidental, no_default) result(it)
    character(*), intent(in) :: name, about
    integer, intent(in) :: default
    logical, intent(in), optional :: incidental, no_default
    it = declared(c_value(lasting(name), integer_kind, whole=default), about, incidental, no_default)
  end function

  type(c_key) function real_key(name, default, about, incidental, no_default) result(it)
    character(*), intent(in) :: name, about
    real(dp), intent(in) :: default
    logical, intent(in), optional :: incidental, no_default
    it = declared(c_value(lasting(name), float_kind, number=default), about, incidental, no_default)
  end function

  type(c_key) function logical_key(name, default, about, incidental, no_default) result(it)
    character(*), intent(in) :: name, about
    logical, intent(in) :: default
    logical, intent(in), optional :: incidental, no_default
    it = declared(c_value(lasting(name), bool_kind), about, incidental, no_default)
    if (default) it%value%whole = 1
  end function

  type(c_key) function text_key(name, default, about, incidental, no_default, choices) result(it)
    character(*), intent(in) :: name, default, about
    logical, intent(in), optional :: incidental, no_default
    character(*), intent(in), optional :: choices(:)
    type(c_ptr), pointer :: list(:)
    integer :: i
    it = declared(c_value(lasting(name), text_kind), about, incidental, no_default)
    it%value%text = lasting(default)
    if (.not. present(choices)) return
    allocate (list(size(choices) + 1))
    list = c_null_ptr
    do i = 1, size(choices)
      list(i) = lasting(choices(i))
    end do
    it%choices = c_loc(list)
  end function

  ! The value of that name, or else one of the kind 0.
  recursive type(c_value) function named(values, are_numbered, name) result(found)
    type(c_value), intent(in) :: values(:)
    logical, intent(in) :: are_numbered
    character(*), intent(in) :: name
    type(c_value), pointer :: items(:)
    character(:), allocatable :: known
    character(12) :: number
    integer :: i
    found = c_value()
    do i = 1, size(values)
      if (are_numbered) then
        write (number, "(i0)") i
        known = trim(number)
      else
        call read_text(values(i)%name, known)
      end if
      if (known == name) then
        found = values(i)
      else if (values(i)%item_count > 0 .and. index(name, known//".") == 1) then
        call c_f_pointer(values(i)%items, items, [values(i)%item_count])
        found = named(items, values(i)%kind /= table_kind, name(len(known) + 2:))
      end if
      if (found%kind /= 0) return
    end do
  end function

  logical function has(setup, name)
    class(setup_arguments), intent(in) :: setup
    character(*), intent(in) :: name
    type(c_value) :: found
    found = named(setup%values, .false., name)
    has = found%kind /= 0
  end function

  ! The value of a key of one of these kinds. Any other is refused, and reads as zero.
  type(c_value) function find(setup, name, kinds)
    class(setup_arguments), intent(in) :: setup
    character(*), intent(in) :: name
    integer(c_int32_t), intent(in) :: kinds(:)
    character(*), parameter :: wanted(8) = [character(14) :: "true or false", "a whole number", &
                               "a number", "a text", "a path", "a list", "a table", "a list"]
    find = named(setup%values, .false., name)
    if (any(find%kind == kinds)) return
    if (find%kind == 0) then
      call setup%owner%it%refuse(name, "is missing")
    else if (index(name, ".") > 0) then
      call setup%owner%it%refuse(name, "must be "//wanted(kinds(1)))
    else
      call report(setup%owner%it, fatal_status, name, "is read into a variable of another type")
    end if
    find = c_value()
  end function

  subroutine get_integer(setup, name, variable)
    class(setup_arguments), intent(in) :: setup
    character(*), intent(in) :: name
    integer, intent(out) :: variable
    type(c_value) :: found
    found = find(setup, name, [integer_kind])
    variable = int(max(min(found%whole, int(huge(0), c_int64_t)), -int(huge(0), c_int64_t)))
    if (variable /= found%whole) call setup%owner%it%refuse(name, "is too large")
  end subroutine

  subroutine get_real(setup, name, variable)
    class(setup_arguments), intent(in) :: setup
    character(*), intent(in) :: name
    real(dp), intent(out) :: variable
    type(c_value) :: found
    found = find(setup, name, [float_kind, integer_kind])
    variable = found%number
  end subroutine

  subroutine get_logical(setup, name, variable)
    class(setup_arguments), intent(in) :: setup
    character(*), intent(in) :: name
    logical, intent(out) :: variable
    type(c_value) :: found
    found = find(setup, name, [bool_kind])
    variable = found%whole /= 0
  end subroutine

  subroutine get_text(setup, name, variable)
    class(setup_arguments), intent(in) :: setup
    character(*), intent(in) :: name
    character(:), allocatable, intent(out) :: variable
    type(c_value) :: found
    found = find(setup, name, [text_kind, path_kind])
    call read_text(found%text, variable)
  end subroutine

  subroutine get_reals(setup, name, variable)
    class(setup_arguments), intent(in) :: setup
    character(*), intent(in) :: name
    real(dp), allocatable, intent(out) :: variable(:)
    type(c_value) :: found
    type(c_value), pointer :: items(:)
    integer :: i
    found = find(setup, name, [array_kind])
    call c_f_pointer(found%items, items, [found%item_count])
    allocate (variable(found%item_count))
    do i = 1, size(variable)
      variable(i) = items(i)%number
      if (all(items(i)%kind /= [float_kind, integer_kind])) &
        call setup%owner%it%refuse(name, "must be a list of numbers")
    end do
  end subroutine

  subroutine get_list(setup, name, variable)
    class(setup_arguments), intent(in) :: setup
    character(*), intent(in) :: name
    character(*), allocatable, intent(out) :: variable(:)
    type(c_value) :: found
    type(c_value), pointer :: items(:)
    type(c_ptr), allocatable :: texts(:)
    integer :: i
    found = find(setup, name, [list_kind, table_kind, array_kind])
    call c_f_pointer(found%items, items, [found%item_count])
    allocate (texts(found%item_count))
    do i = 1, size(texts)
      texts(i) = items(i)%text
      if (found%kind == table_kind) then
        texts(i) = items(i)%name
      else if (items(i)%kind /= text_kind) then
        call setup%owner%it%refuse(name, "must be a list of texts")
      end if
    end do
    call read_texts(texts, setup%owner%it, name, variable)
  end subroutine

  ! Failures. The first of a call counts.

  subroutine refuse(self, name, message)
    class(integrator), intent(inout) :: self
    character(*), intent(in) :: name, message
    call report(self, invalid, name, message)
  end subroutine

  subroutine step_failed(self, message)
    class(integrator), intent(inout) :: self
    character(*), intent(in) :: message
    call report(self, failed, "", message)
  end subroutine

  subroutine fatal(self, message)
    class(integrator), intent(inout) :: self
    character(*), intent(in) :: message
    call report(self, fatal_status, "", message)
  end subroutine

  subroutine report(self, status, name, message)
    class(integrator), intent(inout) :: self
    integer(c_int32_t), intent(in) :: status
    character(*), intent(in) :: name, message
    procedure(fail_interface), pointer :: fail
    if (self%status /= ok) return
    call c_f_procpointer(host%fail, fail)
    self%status = fail(status, trim(name)//c_null_char, trim(message)//c_null_char)
  end subroutine

  ! Texts. No function returns one of deferred length: gfortran keeps that length in a static.

  type(c_ptr) function lasting(text)
    character(*), intent(in) :: text
    character(kind=c_char), pointer :: copy(:)
    allocate (copy(len_trim(text) + 1))
    copy = transfer(trim(text)//c_null_char, copy)
    lasting = c_loc(copy)
  end function

  subroutine read_text(pointer, text)
    type(c_ptr), intent(in) :: pointer
    character(:), allocatable, intent(out) :: text
    character(kind=c_char), pointer :: letters(:)
    text = ""
    if (.not. c_associated(pointer)) return
    call c_f_pointer(pointer, letters, [huge(0)])
    do while (letters(len(text) + 1) /= c_null_char)
      text = text//letters(len(text) + 1)
    end do
  end subroutine

  ! A text that does not fit is refused, and not cut short.
  subroutine read_texts(pointers, it, name, texts)
    type(c_ptr), intent(in) :: pointers(:)
    class(integrator), intent(inout) :: it
    character(*), intent(in) :: name
    character(*), allocatable, intent(out) :: texts(:)
    character(:), allocatable :: text
    integer :: i
    allocate (texts(size(pointers)))
    do i = 1, size(pointers)
      call read_text(pointers(i), text)
      if (len(text) > len(texts)) call it%refuse(name, "is too long for the plugin: "//text)
      texts(i) = text
    end do
  end subroutine

  subroutine lend_texts(texts, lent)
    character(64), allocatable, intent(in) :: texts(:)
    type(c_texts), target, intent(out) :: lent
    integer :: i, count
    count = 0
    if (allocated(texts)) count = size(texts)
    allocate (lent%texts(count), lent%list(count + 1))
    lent%list = c_null_ptr
    do i = 1, count
      lent%texts(i) = trim(texts(lbound(texts, 1) + i - 1))//c_null_char
      lent%list(i) = c_loc(lent%texts(i))
    end do
  end subroutine

  ! What the host calls.

  function opened(instance) result(b)
    type(c_ptr), intent(in) :: instance
    type(box), pointer :: b
    call c_f_pointer(instance, b)
    b%it%status = ok
  end function

  subroutine connect_c(pointer) bind(c, name="")
    type(c_ptr), value :: pointer
    call c_f_pointer(pointer, host)
  end subroutine

  type(c_ptr) function ability_c(pointer) bind(c, name="")
    type(c_ptr), value :: pointer
    character(:), allocatable :: name
    integer :: i
    call read_text(pointer, name)
    ability_c = c_null_ptr
    if (name == "atmgrit.lists/1") ability_c = c_loc(takes_lists)
    do i = 1, size(abilities)
      if (abilities(i)%name == name) ability_c = c_loc(abilities(i)%functions)
    end do
  end function

  integer(c_int32_t) function declare_c(keys, count) bind(c, name="")
    type(c_ptr), intent(out) :: keys
    integer(c_size_t), intent(out) :: count
    count = size(the_keys)
    keys = c_null_ptr
    if (count > 0) keys = c_loc(the_keys)
    declare_c = ok
  end function

  integer(c_int32_t) function create_c(raw, instance) bind(c, name="")
    type(c_setup), intent(in) :: raw
    type(c_ptr), intent(out) :: instance
    type(box), pointer :: b
    type(setup_arguments) :: setup
    call read_setup(raw, setup)
    b => setup%owner
    call b%it%create(setup)
    if (.not. allocated(b%it%extents)) call b%it%fatal("`create` must set self%extents")
    if (b%it%status == ok) call lay_out(b, setup%space_ranks)
    if (b%it%status == ok .and. allocated(b%it%field_labels)) then
      if (size(b%it%field_labels) /= b%size .or. any(b%it%field_labels < 1)) &
        call b%it%fatal("self%field_labels needs a number from 1 for each value of the state")
      b%labels = b%it%field_labels - 1
      if (allocated(b%it%field_scales)) b%scales = b%it%field_scales
    end if
    call lend_texts(b%it%observable_names, b%observables)
    allocate (b%step%observables(size(b%observables%texts)))
    create_c = b%it%status
    instance = c_loc(b)
    if (create_c /= ok) deallocate (b)
  end function

  ! With a new box, which takes what the plugin says to the setup.
  subroutine read_setup(raw, setup)
    type(c_setup), intent(in) :: raw
    type(setup_arguments), intent(inout) :: setup
    real(c_double), pointer :: times(:)
    allocate (setup%owner)
    allocate (setup%owner%it, source=the_prototype)
    allocate (setup%owner%blocks(0))
    setup%level = int(raw%level)
    call c_f_pointer(raw%values, setup%values, [raw%value_count])
    call c_f_pointer(raw%arguments, setup%arguments, [raw%argument_count])
    call read_text(raw%folder, setup%folder)
    setup%space_ranks = int(raw%space_ranks)
    setup%space_rank = int(raw%space_rank)
    setup%space_communicator = raw%space_communicator
    if (raw%struct_size < c_sizeof(raw)) return
    setup%near_equal_times = raw%near_equal_times
    setup%time_steps = raw%time_steps
    setup%time_start = raw%time_start
    setup%time_stop = raw%time_stop
    if (.not. c_associated(raw%times)) return
    call c_f_pointer(raw%times, times, [raw%time_steps + 1])
    setup%times(0:) => times
  end subroutine

  ! The state's shape in C's order, and a run of its flat indices for each line of each block.
  subroutine lay_out(b, ranks)
    type(box), intent(inout) :: b
    integer, intent(in) :: ranks
    integer(c_size_t) :: extents(size(b%it%extents)), at(size(extents)), line, run, start
    integer :: corners(size(extents), 2, b%block_count)
    integer, dimension(size(extents), b%block_count) :: lower, upper
    integer :: n, i, axis
    n = size(extents)
    extents = max(b%it%extents, 0)
    b%shape = extents(n:1:-1)
    b%size = product(extents)
    b%runs = reshape([0_c_size_t, b%size], [2, 1])
    if (b%block_count == 0) then
      if (ranks > 1) call b%it%fatal("with ranks in space, `create` must call setup%hold")
      return
    end if
    if (n == 0 .or. size(b%blocks) /= 2 * n * b%block_count) then
      call b%it%fatal("setup%hold needs an index for each of self%extents")
      return
    end if
    corners = reshape(b%blocks, [n, 2, b%block_count])
    lower = corners(:, 1, :)
    upper = max(corners(:, 2, :), lower - 1)
    if (any(upper >= lower .and. (lower < 1 .or. upper > spread(extents, 2, b%block_count)))) then
      call b%it%fatal("setup%hold was given a block that is not within 1 to self%extents")
      return
    end if
    deallocate (b%runs)
    allocate (b%runs(2, sum(product(upper(2:, :) - lower(2:, :) + 1, 1), upper(1, :) >= lower(1, :))))
    run = 0
    do i = 1, b%block_count
      if (upper(1, i) < lower(1, i)) cycle
      at = lower(:, i)
      do line = 1, product(upper(2:, i) - lower(2:, i) + 1)
        start = 0
        do axis = n, 1, -1
          start = start * extents(axis) + at(axis) - 1
        end do
        run = run + 1
        b%runs(:, run) = [start, start + upper(1, i) - lower(1, i) + 1]
        do axis = 2, n
          at(axis) = at(axis) + 1
          if (at(axis) <= upper(axis, i)) exit
          at(axis) = lower(axis, i)
        end do
      end do
    end do
    b%size = sum(b%runs(2, :) - b%runs(1, :))
  end subroutine

  subroutine destroy_c(instance) bind(c, name="")
    type(c_ptr), value :: instance
    type(box), pointer :: b
    b => opened(instance)
    deallocate (b)
  end subroutine

  subroutine prepare_c(raw) bind(c, name="")
    type(c_setup), intent(in) :: raw
    type(setup_arguments) :: setup
    call read_setup(raw, setup)
    call the_prepare(setup)
    deallocate (setup%owner)
  end subroutine

  logical(c_bool) function is_ready_c(level) bind(c, name="")
    integer(c_size_t), value :: level
    is_ready_c = .true.
    if (associated(the_is_ready)) is_ready_c = the_is_ready(int(level))
  end function

  subroutine discard_c() bind(c, name="")
    if (associated(the_discard)) call the_discard()
  end subroutine

  subroutine shut_down_c() bind(c, name="")
    call the_shut_down()
  end subroutine

  type(c_ptr) function refusal_c(instance) bind(c, name="")
    type(c_ptr), value :: instance
    type(box), pointer :: b
    b => opened(instance)
    refusal_c = c_null_ptr
    if (allocated(b%refusal)) refusal_c = c_loc(b%refusal)
  end function

  integer(c_size_t) function size_c(instance) bind(c, name="")
    type(c_ptr), value :: instance
    type(box), pointer :: b
    b => opened(instance)
    size_c = b%size
  end function

  type(c_ptr) function shape_c(instance, count) bind(c, name="")
    type(c_ptr), value :: instance
    integer(c_size_t), intent(out) :: count
    type(box), pointer :: b
    b => opened(instance)
    count = size(b%shape)
    shape_c = c_loc(b%shape)
  end function

  type(c_ptr) function layout_c(instance, count) bind(c, name="")
    type(c_ptr), value :: instance
    integer(c_size_t), intent(out) :: count
    type(box), pointer :: b
    b => opened(instance)
    count = size(b%runs, 2)
    layout_c = c_null_ptr
    if (count > 0) layout_c = c_loc(b%runs)
  end function

  type(c_ptr) function labels_c(instance) bind(c, name="")
    type(c_ptr), value :: instance
    type(box), pointer :: b
    b => opened(instance)
    labels_c = c_null_ptr
    if (allocated(b%labels)) labels_c = c_loc(b%labels)
  end function

  type(c_ptr) function scales_c(instance, count) bind(c, name="")
    type(c_ptr), value :: instance
    integer(c_size_t), intent(out) :: count
    type(box), pointer :: b
    b => opened(instance)
    count = 0
    if (allocated(b%scales)) count = size(b%scales)
    scales_c = c_null_ptr
    if (count > 0) scales_c = c_loc(b%scales)
  end function

  type(c_ptr) function names_c(instance) bind(c, name="")
    type(c_ptr), value :: instance
    type(box), pointer :: b
    b => opened(instance)
    names_c = c_loc(b%observables%list)
  end function

  integer(c_int32_t) function describe_c(instance, raw) bind(c, name="")
    type(c_ptr), value :: instance
    type(c_description), intent(inout) :: raw
    type(box), pointer :: b
    b => opened(instance)
    b%description = state_description()
    call b%it%describe_state(b%description)
    if (b%it%status == ok) call lend_description(b, b%description, raw)
    describe_c = b%it%status
  end function

  subroutine lend_description(b, it, raw)
    type(box), pointer, intent(in) :: b
    type(state_description), target, intent(in) :: it
    type(c_description), intent(inout) :: raw
    call lend_texts(it%names, b%components)
    raw%names = c_loc(b%components%list)
    raw%interleaved = it%interleaved
    if (allocated(it%indices)) then
      if (any(it%indices < 1) .or. size(it%indices, 2) /= size(b%components%texts)) &
        call b%it%fatal("description%indices needs a column for each name, counted from 1")
      b%indices = it%indices - 1
      raw%indices = c_loc(b%indices)
      raw%index_count = size(b%indices)
    end if
    if (allocated(it%x)) call lend_axis(it%x, 1)
    if (allocated(it%y)) call lend_axis(it%y, 2)
    if (allocated(it%z)) call lend_axis(it%z, 3)
    if (.not. (allocated(it%points) .or. allocated(it%cells))) return
    if (raw%dimensions > 0 .or. .not. (allocated(it%points) .and. allocated(it%cells))) then
      call b%it%fatal("description%points and %cells go together, and without a grid")
      return
    end if
    if (any(it%cells < 1)) call b%it%fatal("description%cells counts the points from 1")
    b%cells = it%cells - 1
    raw%points = c_loc(it%points)
    raw%dimensions = size(it%points, 1)
    raw%point_count = size(it%points, 2)
    raw%cells = c_loc(b%cells)
    raw%corners = size(b%cells, 1)
    raw%cell_count = size(b%cells, 2)
  contains
    subroutine lend_axis(coordinates, axis)
      real(dp), allocatable, target, intent(in) :: coordinates(:)
      integer, intent(in) :: axis
      if (raw%dimensions /= axis - 1) call b%it%fatal("a grid has x, x and y, or x, y and z")
      b%axes(axis) = c_loc(coordinates)
      b%axis_lengths(axis) = size(coordinates)
      raw%dimensions = axis
      raw%axes = c_loc(b%axes)
      raw%axis_lengths = c_loc(b%axis_lengths)
    end subroutine
  end subroutine

  integer(c_int32_t) function observe_c(instance, time, u, row) bind(c, name="")
    type(c_ptr), value :: instance
    real(c_double), value :: time
    real(c_double), intent(in) :: u(*)
    real(c_double), intent(inout) :: row(*)
    type(box), pointer :: b
    b => opened(instance)
    call b%it%initial_observables(time, u(:b%size), row(:size(b%step%observables)))
    observe_c = b%it%status
  end function

  integer(c_int32_t) function norm_c(instance, difference, norm) bind(c, name="")
    type(c_ptr), value :: instance
    real(c_double), intent(in) :: difference(*)
    real(c_double), intent(out) :: norm
    type(box), pointer :: b
    b => opened(instance)
    norm = b%it%state_norm(difference(:b%size))
    norm_c = b%it%status
  end function

  real(c_double) function seconds_c(instance, dt) bind(c, name="")
    type(c_ptr), value :: instance
    real(c_double), value :: dt
    type(box), pointer :: b
    b => opened(instance)
    seconds_c = b%it%step_seconds(dt)
  end function

  integer(c_int32_t) function export_c(instance, time, u, pointer) bind(c, name="")
    type(c_ptr), value :: instance, pointer
    real(c_double), value :: time
    real(c_double), intent(in) :: u(*)
    type(box), pointer :: b
    character(:), allocatable :: stem
    b => opened(instance)
    call read_text(pointer, stem)
    call b%it%export_state(time, u(:b%size), stem)
    export_c = b%it%status
  end function

  integer(c_int32_t) function initial_c(instance, time, u) bind(c, name="")
    type(c_ptr), value :: instance
    real(c_double), value :: time
    real(c_double), intent(inout) :: u(*)
    type(box), pointer :: b
    b => opened(instance)
    call b%it%initial(time, u(:b%size))
    initial_c = b%it%status
  end function

  integer(c_int32_t) function step_c(instance, raw, from, to) bind(c, name="")
    type(c_ptr), value :: instance
    type(c_step), intent(in) :: raw
    real(c_double), intent(in) :: from(*)
    real(c_double), intent(inout) :: to(*)
    type(box), pointer :: b
    real(c_double), pointer :: row(:)
    b => opened(instance)
    b%step%call_arguments = call_arguments(raw%cancelled, raw%context)
    b%step%start = raw%start
    b%step%stop = raw%stop
    b%step%dt = raw%dt
    row => null()
    if (c_associated(raw%observables)) then
      ! Copied in as well, so that `atmgrit check` sees one that the step leaves unwritten.
      call c_f_pointer(raw%observables, row, shape(b%step%observables))
      b%step%observables(:) = row
    end if
    call b%it%step(b%step, from(:b%size), to(:b%size))
    if (associated(row)) call copy_out(b%it, b%step, row)
    step_c = b%it%status
    if (b%step%was_cancelled) step_c = cancelled_status
  end function

  integer(c_int32_t) function steps_c(instance, raw, from, to) bind(c, name="")
    type(c_ptr), value :: instance
    type(c_steps), intent(inout) :: raw
    real(c_double), intent(in) :: from(*)
    real(c_double), intent(inout) :: to(*)
    type(box), pointer :: b
    type(steps_arguments) :: this
    real(c_double), pointer, contiguous :: times(:)
    b => opened(instance)
    this%call_arguments = call_arguments(raw%cancelled, raw%context)
    b%step%call_arguments = this%call_arguments
    this%one => b%step
    this%count = int(raw%count)
    call c_f_pointer(raw%times, times, [raw%count + 1])
    this%times(0:) => times
    call c_f_pointer(raw%dts, this%dts, [raw%count])
    call c_f_pointer(raw%scratch, this%scratch, [b%size])
    if (c_associated(raw%observables)) &
      call c_f_pointer(raw%observables, this%observables, [size(b%step%observables), this%count])
    call b%it%many_steps(this, from(:b%size), to(:b%size))
    if (this%failed_step > 0) raw%failed_step = this%failed_step - 1
    steps_c = b%it%status
    if (this%was_cancelled) steps_c = cancelled_status
  end function

  function extents_of(grid) result(extents)
    type(c_coarse_grid), intent(in) :: grid
    integer :: extents(grid%dimensions)
    integer(c_size_t), pointer :: reversed(:)
    call c_f_pointer(grid%shape, reversed, [grid%dimensions])
    extents = int(reversed(size(reversed):1:-1))
  end function

  integer(c_int32_t) function to_coarse_c(instance, grid, fine, coarse) bind(c, name="")
    type(c_ptr), value :: instance
    type(c_coarse_grid), intent(in) :: grid
    real(c_double), intent(in) :: fine(*)
    real(c_double), intent(inout) :: coarse(*)
    type(box), pointer :: b
    b => opened(instance)
    call b%it%restrict(extents_of(grid), fine(:b%size), coarse(:grid%size))
    to_coarse_c = b%it%status
  end function

  integer(c_int32_t) function wrap_c(instance, last, first) bind(c, name="")
    type(c_ptr), value :: instance
    real(c_double), intent(in) :: last(*)
    real(c_double), intent(inout) :: first(*)
    type(box), pointer :: b
    b => opened(instance)
    call b%it%wrap_state(last(:b%size), first(:b%size))
    wrap_c = b%it%status
  end function

  integer(c_int32_t) function to_fine_c(instance, grid, coarse, fine) bind(c, name="")
    type(c_ptr), value :: instance
    type(c_coarse_grid), intent(in) :: grid
    real(c_double), intent(in) :: coarse(*)
    real(c_double), intent(inout) :: fine(*)
    type(box), pointer :: b
    b => opened(instance)
    call b%it%interpolate(extents_of(grid), coarse(:grid%size), fine(:b%size))
    to_fine_c = b%it%status
  end function

end module
