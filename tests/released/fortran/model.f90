! The heat equation u_t = diffusivity u_xx + sin t on (0, 1), with u = 0 at both ends.
module model
  use atmgrit
  implicit none
  private

  ! One for each rank and level. Keep all data here, and none in module or `save` variables.
  type, extends(integrator) :: heat
    integer :: points = 0
    real(dp) :: diffusivity = 0
  contains
    procedure :: create, initial, step
  end type

  public :: atmgrit_plugin

contains

  subroutine create(self, setup)
    class(heat), intent(inout) :: self
    type(setup_arguments), intent(in) :: setup
    call setup%get("points", self%points)
    call setup%get("diffusivity", self%diffusivity)
    if (self%points < 1 .or. self%points > 100000000) then
      call self%refuse("points", "must be from 1 to 100000000")
      return
    end if
    self%extents = [self%points]
    call log_message(log_debug, "model", "made an instance")  ! RUST_LOG=model=debug shows it
  end subroutine

  subroutine initial(self, time, u)
    class(heat), intent(inout) :: self
    real(dp), intent(in) :: time
    real(dp), intent(out) :: u(:)
    real(dp) :: x
    integer :: i
    do i = 1, self%points
      x = i / (self%points + 1.0_dp)
      u(i) = 4 * x * (1 - x)
    end do
  end subroutine

  ! Backward Euler, solved by the Thomas algorithm. If a solver of yours does not converge,
  ! call self%step_failed("why") and return: a coarse level then tries shorter steps.
  subroutine step(self, this, from, to)
    class(heat), intent(inout) :: self
    type(step_arguments), intent(inout) :: this
    real(dp), intent(in) :: from(:)
    real(dp), intent(out) :: to(:)
    real(dp) :: r, source, pivot, factor, value, work(self%points)
    integer :: i
    r = this%dt * self%diffusivity * (self%points + 1.0_dp)**2
    source = this%dt * sin(this%stop)
    factor = 0
    value = 0
    do i = 1, self%points
      pivot = 1 + 2 * r - r * factor
      factor = r / pivot
      value = (from(i) + source + r * value) / pivot
      work(i) = factor
      to(i) = value
    end do
    do i = self%points - 1, 1, -1
      to(i) = to(i) + work(i) * to(i + 1)
    end do
  end subroutine

  ! Set thread_safe to .false. if your code has common blocks or `save` variables, and run it
  ! under mpirun.
  function atmgrit_plugin() bind(c, name="atmgrit_plugin")
    type(c_ptr) :: atmgrit_plugin
    type(heat) :: prototype
    atmgrit_plugin = table(prototype, "model", "The heat equation with a source", &
                           [key("points", 31, "Inner grid points"), &
                            key("diffusivity", 0.1_dp, "How fast heat spreads")], &
                           thread_safe=.true.)
  end function

end module
