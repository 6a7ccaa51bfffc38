! atmgrit's plugin interface for Fortran 2008. SPDX-License-Identifier: MIT OR Apache-2.0
!
! Extend `integrator`, and return `table(...)` from a function that is bound to the C name
! atmgrit_plugin. A library holds one problem. The private types mirror ABI version 1 of atmgrit.h.
module atmgrit
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: dp, c_ptr, integrator, setup_arguments, step_arguments, key, path_key, table
  public :: log_message, log_warn, log_info, log_debug

  integer, parameter :: dp = c_double
  integer, parameter :: log_warn = 2, log_info = 3, log_debug = 4
  integer(c_int32_t), parameter :: ok = 0, invalid = 1, failed = 2, fatal_status = 3, unsupported = 5
  integer(c_int32_t), parameter :: bool_kind = 1, integer_kind = 2, float_kind = 3, text_kind = 4
  integer(c_int32_t), parameter :: path_kind = 5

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
    type(c_funptr) :: fail, enabled, log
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

  ! What an instance is made from.
  type :: setup_arguments
    integer :: level = 0  ! the level that it will step on; 0 is the finest
    type(c_value), pointer, private :: values(:) => null()
    class(integrator), pointer, private :: owner => null()
    type(c_ptr), private :: near_equal_times = c_null_ptr
  contains
    ! call setup%get(name, variable): an integer, real(dp), logical or allocatable text.
    generic :: get => get_integer, get_real, get_logical, get_text
    procedure, private :: get_integer, get_real, get_logical, get_text
    ! Refuses a grid in which two times differ only by rounding. Call it if the step divides a
    ! difference of states by dt, as a multistep method does.
    procedure :: require_distinct_times
  end type

  ! The arguments of one step.
  type :: step_arguments
    real(dp) :: start = 0, stop = 0  ! unlike start + dt, stop is exactly the grid's time
    real(dp) :: dt = 0  ! unlike stop - start, it has the same bits in each step of a uniform grid
    real(dp), allocatable :: observables(:)  ! to be set, one for each of observable_names
  end type

  ! A time stepper. A state is a flat array of product(extents) values.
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
  end interface

  ! key(name, default, about) declares a key of the run file, of its default's type.
  interface key
    module procedure integer_key, real_key, logical_key, text_key
  end interface

  ! What the host's `instance` points to.
  type :: box
    class(integrator), allocatable :: it
    type(step_arguments) :: step
    integer(c_size_t) :: size = 0
    integer(c_size_t), allocatable :: shape(:), labels(:)
    real(c_double), allocatable :: scales(:)
    character(65, c_char), allocatable :: names(:)
    type(c_ptr), allocatable :: name_list(:)
  end type

  ! Set once, by `table` and `connect`.
  class(integrator), allocatable, save :: the_prototype
  type(c_key), allocatable, target, save :: the_keys(:)
  type(c_problem), target, save :: the_problem
  type(c_ptr), target, save :: the_problems(1)
  type(c_table), target, save :: the_table
  type(c_funptr), target, save :: abilities(2, 6)
  logical, save :: is_thread_safe
  type(c_host), pointer, save :: host

contains

  ! The entry table. Each instance starts as a copy of `prototype`.
  type(c_ptr) function table(prototype, name, about, keys, thread_safe)
    class(integrator), intent(in) :: prototype
    character(*), intent(in) :: name, about
    type(c_key), intent(in), optional :: keys(:)
    logical, intent(in) :: thread_safe
    table = c_loc(the_table)
    if (allocated(the_prototype)) return
    allocate (the_prototype, source=prototype)
    allocate (the_keys(0))
    if (present(keys)) the_keys = keys
    is_thread_safe = thread_safe
    abilities = c_null_funptr
    abilities(1, 1) = c_funloc(declare_c)
    abilities(1, 3) = c_funloc(shape_c)
    abilities(1, 4) = c_funloc(names_c)
    abilities(:, 5) = [c_funloc(to_coarse_c), c_funloc(to_fine_c)]
    abilities(:, 6) = [c_funloc(labels_c), c_funloc(scales_c)]
    the_problem = c_problem(c_sizeof(the_problem), lasting(name), lasting(about), &
                            c_funloc(create_c), c_funloc(destroy_c), c_funloc(size_c), &
                            c_funloc(initial_c), c_funloc(step_c), c_funloc(ability_c))
    the_problems = c_loc(the_problem)
    the_table = c_table(1, int(c_sizeof(the_table), c_int32_t), c_loc(the_problems), 1, &
                        c_funloc(connect_c))
  end function

  ! Logs a message, which RUST_LOG selects by its level and `name`.
  subroutine log_message(level, name, message)
    integer, intent(in) :: level
    character(*), intent(in) :: name, message
    procedure(log_interface), pointer :: log
    call c_f_procpointer(host%log, log)
    call log(int(level, c_int32_t), trim(name)//c_null_char, trim(message)//c_null_char)
  end subroutine

  subroutine require_distinct_times(setup)
    class(setup_arguments), intent(in) :: setup
    character(:), allocatable :: refusal
    call read_text(setup%near_equal_times, refusal)
    if (len(refusal) > 0) call setup%owner%refuse("[time]", refusal)
  end subroutine

  ! Keys

  type(c_key) function path_key(name, about)  ! a path from the run file's folder, to be given
    character(*), intent(in) :: name, about
    path_key = c_key(c_value(lasting(name), path_kind), lasting(about), no_default=.true.)
  end function

  type(c_key) function integer_key(name, default, about)
    character(*), intent(in) :: name, about
    integer, intent(in) :: default
    integer_key = c_key(c_value(lasting(name), integer_kind, whole=default), lasting(about))
  end function

  type(c_key) function real_key(name, default, about)
    character(*), intent(in) :: name, about
    real(dp), intent(in) :: default
    real_key = c_key(c_value(lasting(name), float_kind, number=default), lasting(about))
  end function

  type(c_key) function logical_key(name, default, about)
    character(*), intent(in) :: name, about
    logical, intent(in) :: default
    logical_key = c_key(c_value(lasting(name), bool_kind, whole=merge(1, 0, default)), lasting(about))
  end function

  type(c_key) function text_key(name, default, about)
    character(*), intent(in) :: name, default, about
    text_key = c_key(c_value(lasting(name), text_kind, text=lasting(default)), lasting(about))
  end function

  ! The value of a key of one of these kinds. Any other is refused, and reads as zero.
  type(c_value) function find(setup, name, kinds)
    class(setup_arguments), intent(in) :: setup
    character(*), intent(in) :: name
    integer(c_int32_t), intent(in) :: kinds(:)
    character(:), allocatable :: known
    integer :: i
    find = c_value()
    do i = 1, size(setup%values)
      call read_text(setup%values(i)%name, known)
      if (known /= name) cycle
      if (any(setup%values(i)%kind == kinds)) then
        find = setup%values(i)
      else
        call report(setup%owner, fatal_status, name, "is read into a variable of another type")
      end if
      return
    end do
    call setup%owner%refuse(name, "is missing")
  end function

  subroutine get_integer(setup, name, variable)
    class(setup_arguments), intent(in) :: setup
    character(*), intent(in) :: name
    integer, intent(out) :: variable
    type(c_value) :: found
    found = find(setup, name, [integer_kind])
    variable = int(max(min(found%whole, int(huge(0), c_int64_t)), -int(huge(0), c_int64_t)))
    if (variable /= found%whole) call setup%owner%refuse(name, "is too large")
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

  ! `restrict` takes a state of this level to the next one's, and `interpolate` takes one back.
  subroutine no_transfer(self, coarse_extents, from, to)
    class(integrator), intent(inout) :: self
    integer, intent(in) :: coarse_extents(:)
    real(dp), intent(in) :: from(:)
    real(dp), intent(out) :: to(:)
    to = 0
    call report(self, unsupported, "", "the integrator has no transfer between spatial grids")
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
    call read_text(pointer, name)
    ability_c = c_null_ptr
    if (name == "atmgrit.keys/1") ability_c = c_loc(abilities(1, 1))
    if (name == "atmgrit.threads/1" .and. is_thread_safe) ability_c = c_loc(abilities(1, 2))
    if (name == "atmgrit.shape/1") ability_c = c_loc(abilities(1, 3))
    if (name == "atmgrit.observables/1") ability_c = c_loc(abilities(1, 4))
    if (name == "atmgrit.transfer/1") ability_c = c_loc(abilities(1, 5))
    if (name == "atmgrit.fields/1") ability_c = c_loc(abilities(1, 6))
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
    integer :: i, count
    allocate (b)
    allocate (b%it, source=the_prototype)
    setup%level = int(raw%level)
    setup%owner => b%it
    if (raw%struct_size >= c_sizeof(raw)) setup%near_equal_times = raw%near_equal_times
    call c_f_pointer(raw%values, setup%values, [raw%value_count])
    call b%it%create(setup)
    if (.not. allocated(b%it%extents)) call b%it%fatal("`create` must set self%extents")
    if (b%it%status == ok .and. allocated(b%it%field_labels)) then
      if (size(b%it%field_labels) /= product(b%it%extents) .or. any(b%it%field_labels < 1)) &
        call b%it%fatal("self%field_labels needs a number from 1 for each value of the state")
      b%labels = b%it%field_labels - 1
      if (allocated(b%it%field_scales)) b%scales = b%it%field_scales
    end if
    create_c = b%it%status
    instance = c_loc(b)
    if (create_c /= ok) then
      deallocate (b)
      return
    end if
    b%shape = max(b%it%extents(ubound(b%it%extents, 1):lbound(b%it%extents, 1):-1), 0)
    b%size = product(b%shape)
    count = 0
    if (allocated(b%it%observable_names)) count = size(b%it%observable_names)
    allocate (b%step%observables(count), b%names(count), b%name_list(count + 1))
    if (count > 0) b%names(:) = b%it%observable_names
    b%name_list = c_null_ptr
    do i = 1, count
      b%names(i) = trim(b%names(i))//c_null_char
      b%name_list(i) = c_loc(b%names(i))
    end do
  end function

  subroutine destroy_c(instance) bind(c, name="")
    type(c_ptr), value :: instance
    type(box), pointer :: b
    b => opened(instance)
    deallocate (b)
  end subroutine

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
    names_c = c_loc(b%name_list)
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
    if (associated(row)) row = b%step%observables
    step_c = b%it%status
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
