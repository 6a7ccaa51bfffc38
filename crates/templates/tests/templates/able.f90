! A plugin that uses what the Fortran template leaves out.
module able
  use atmgrit
  implicit none
  private
  public :: atmgrit_plugin

  type, extends(integrator) :: grid
    real(dp) :: told = 0
    character(:), allocatable :: drawing
  contains
    procedure :: create, initial, step, restrict, interpolate
    procedure :: initial_observables, state_norm, describe_state, export_state, step_seconds
    procedure :: wrap_state
  end type

  character(:), allocatable :: folder
  integer :: prepared = -1

contains

  subroutine create(self, setup)
    class(grid), intent(inout) :: self
    type(setup_arguments), intent(in) :: setup
    character(:), allocatable :: word, mesh
    logical :: flag
    integer :: rows
    call setup%require_distinct_times()
    call setup%get("rows", rows)
    call setup%get("word", word)
    call setup%get("mesh", mesh)
    call setup%get("flag", flag)
    self%told = 1000 * setup%level + 100 * merge(1, 0, flag) + 10 * len(word) + len(mesh)
    call setup%get("drawing", self%drawing)
    if (setup%has("echo")) call self%fatal(echo(setup))
    if (.not. flag) call setup%require_one_thread("the flag is down")
    folder = setup%folder
    self%extents = [rows, 2]
    if (setup%space_ranks > 1) then
      self%extents = [4, 3, 2]
      if (setup%space_rank == 0) return
      call setup%hold([2, 2, 1], [3, 3, 2])
      call setup%hold([2, 1, 1], [1, 3, 2])
      call setup%hold([rows, 1, 1], [4, 1, 1])
      return
    end if
    self%field_labels = [1, 1, 1, 2, 2, 2]
    self%field_scales = [0.0_dp, 0.5_dp]
    self%observable_names = [character(64) :: "start", "stop"]
  end subroutine

  ! The rest of the setup, in words.
  function echo(setup)
    type(setup_arguments), intent(in) :: setup
    character(200) :: echo
    character(4), allocatable :: tags(:), entries(:), arguments(:)
    real(dp), allocatable :: rates(:)
    integer :: second
    call setup%get("tags", tags)
    call setup%get("more", entries)
    call setup%get("more.rate", rates)
    call setup%get("more.rate.2", second)
    call setup%get_arguments(arguments)
    write (echo, "(*(g0, :, 1x))") tags, entries, arguments, nint(rates), second, &
      setup%has("more.none"), setup%time_steps, nint([setup%time_start, setup%times(1), setup%time_stop])
  end function

  subroutine initial(self, time, u)
    class(grid), intent(inout) :: self
    real(dp), intent(in) :: time
    real(dp), intent(out) :: u(:)
    u = self%told + time
  end subroutine

  subroutine step(self, this, from, to)
    class(grid), intent(inout) :: self
    type(step_arguments), intent(inout) :: this
    real(dp), intent(in) :: from(:)
    real(dp), intent(out) :: to(:)
    if (this%dt > 2) call self%fatal("far too long")
    if (this%dt > 1) call self%step_failed("too long")
    if (this%start >= 10) then
      if (this%cancelled()) return
    end if
    call enter_span("add")
    to = from + this%dt
    call exit_span()
    this%observables = [this%start, this%stop]
    if (this%start < 0) this%observables = [this%start]
  end subroutine

  subroutine initial_observables(self, time, u, observables)
    class(grid), intent(inout) :: self
    real(dp), intent(in) :: time, u(:)
    real(dp), intent(inout) :: observables(:)
    observables = [time, sum(u)]
  end subroutine

  real(dp) function state_norm(self, difference)
    class(grid), intent(inout) :: self
    real(dp), intent(in) :: difference(:)
    state_norm = sum(abs(difference))
  end function

  real(dp) function step_seconds(self, dt)
    class(grid), intent(in) :: self
    real(dp), intent(in) :: dt
    step_seconds = 7 * dt
  end function

  subroutine wrap_state(self, last, first)
    class(grid), intent(inout) :: self
    real(dp), intent(in) :: last(:)
    real(dp), intent(out) :: first(:)
    first = -cshift(last, 1)
  end subroutine

  subroutine describe_state(self, description)
    class(grid), intent(inout) :: self
    type(state_description), intent(inout) :: description
    description%names = ["heat", "salt"]
    if (self%drawing == "grid") then
      description%interleaved = .true.
      description%x = [0, 1, 3]
      description%y = [5]
    else
      description%indices = reshape([1, 2, 3, 6, 5, 4], [3, 2])
      description%points = reshape([0, 0, 1, 0, 0, 2], [2, 3])
      description%cells = reshape([3, 2, merge(1, 0, self%drawing == "cells")], [3, 1])
    end if
  end subroutine

  subroutine export_state(self, time, u, stem)
    class(grid), intent(inout) :: self
    real(dp), intent(in) :: time, u(:)
    character(*), intent(in) :: stem
    integer :: unit
    open (newunit=unit, file=stem//".txt")
    write (unit, "(i0, 1x, i0)") nint([time, sum(u)])
    close (unit)
  end subroutine

  subroutine prepare(setup)
    type(setup_arguments), intent(in) :: setup
    prepared = setup%level
  end subroutine

  logical function is_ready(level)
    integer, intent(in) :: level
    is_ready = level /= prepared
  end function

  subroutine discard()
    prepared = -1
  end subroutine

  subroutine shut_down()
    integer :: unit
    open (newunit=unit, file=folder//"/shut down")
    close (unit)
  end subroutine

  subroutine restrict(self, coarse_extents, from, to)
    class(grid), intent(inout) :: self
    integer, intent(in) :: coarse_extents(:)
    real(dp), intent(in) :: from(:)
    real(dp), intent(out) :: to(:)
    to = coarse_extents * sum(from)
  end subroutine

  subroutine interpolate(self, coarse_extents, from, to)
    class(grid), intent(inout) :: self
    integer, intent(in) :: coarse_extents(:)
    real(dp), intent(in) :: from(:)
    real(dp), intent(out) :: to(:)
    to = sum(coarse_extents * from)
  end subroutine

  function atmgrit_plugin() bind(c, name="atmgrit_plugin")
    type(c_ptr) :: atmgrit_plugin
    type(grid) :: prototype
    atmgrit_plugin = table(prototype, "able", "", &
                           [key("rows", 3, "R"), key("word", "four", "W"), &
                            key("flag", .true., "F"), path_key("mesh", "M"), &
                            key("drawing", "grid", "D", incidental=.true., &
                                choices=["grid ", "cells", "wrong"]), &
                            key("echo", 0.0_dp, "E", no_default=.true.), &
                            list_key("tags", "T"), table_key("more", "O")], &
                           thread_safe=.true., ranks_in_space=.true., shut_down=shut_down, &
                           prepare=prepare, is_ready=is_ready, discard=discard)
  end function

end module
