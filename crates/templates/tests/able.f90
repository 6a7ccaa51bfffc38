! A plugin that uses what the Fortran template leaves out.
module able
  use atmgrit
  implicit none
  private
  public :: atmgrit_plugin

  type, extends(integrator) :: grid
    real(dp) :: told = 0
  contains
    procedure :: create, initial, step, restrict, interpolate
  end type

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
    self%extents = [rows, 2]
    self%field_labels = [1, 1, 1, 2, 2, 2]
    self%field_scales = [0.0_dp, 0.5_dp]
    self%observable_names = [character(64) :: "start", "stop"]
  end subroutine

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
    to = from + this%dt
    this%observables = [this%start, this%stop]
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
                            key("flag", .true., "F"), path_key("mesh", "M")], thread_safe=.false.)
  end function

end module
