! Two fields on a ring of 6 points, spread over MPI ranks, each relaxing to the mean of the other.
module model
  use atmgrit
  implicit none
  include "mpif.h"  ! unlike the module, it serves any version of the compiler
  private
  public :: atmgrit_plugin

  type, extends(integrator) :: ring
    integer :: first = 1, last = 6, ranks = 1, communicator = 0
  contains
    procedure :: create, initial, step, many_steps, describe_state
  end type

contains

  subroutine create(self, setup)
    class(ring), intent(inout) :: self
    type(setup_arguments), intent(in) :: setup
    self%ranks = max(setup%space_ranks, 1)
    self%communicator = setup%space_communicator
    self%first = 6 * setup%space_rank / self%ranks + 1
    self%last = 6 * (setup%space_rank + 1) / self%ranks
    self%extents = [6, 2]
    call setup%hold([self%first, 1], [self%last, 2])
  end subroutine

  subroutine initial(self, time, u)
    class(ring), intent(inout) :: self
    real(dp), intent(in) :: time
    real(dp), intent(out) :: u(:)
    integer :: i
    u = [(i, i=self%first, self%last), (10 * i, i=self%first, self%last)]
  end subroutine

  subroutine relax(self, dt, u)
    class(ring), intent(in) :: self
    real(dp), intent(in) :: dt
    real(dp), intent(inout) :: u(self%first:self%last, 2)
    real(dp) :: sums(2)
    integer :: error
    sums = sum(u, 1)
    if (self%ranks > 1) &
      call mpi_allreduce(mpi_in_place, sums, 2, mpi_double_precision, mpi_sum, self%communicator, error)
    u = (u + dt * spread(sums(2:1:-1), 1, size(u, 1)) / 6) / (1 + dt)
  end subroutine

  subroutine step(self, this, from, to)
    class(ring), intent(inout) :: self
    type(step_arguments), intent(inout) :: this
    real(dp), intent(in) :: from(:)
    real(dp), intent(out) :: to(:)
    to = from
    call relax(self, this%dt, to)
  end subroutine

  subroutine many_steps(self, this, from, to)
    class(ring), intent(inout) :: self
    type(steps_arguments), intent(inout) :: this
    real(dp), intent(in) :: from(:)
    real(dp), intent(out) :: to(:)
    integer :: i
    if (log_enabled(log_debug, "model")) call log_message(log_debug, "model", "many steps at once")
    to = from
    do i = 1, this%count
      call relax(self, this%dts(i), to)
    end do
  end subroutine

  subroutine describe_state(self, description)
    class(ring), intent(inout) :: self
    type(state_description), intent(inout) :: description
    description%names = ["heat", "salt"]
    description%x = [0, 1, 2, 4, 8, 16]
  end subroutine

  function atmgrit_plugin() bind(c, name="atmgrit_plugin")
    type(c_ptr) :: atmgrit_plugin
    type(ring) :: prototype
    atmgrit_plugin = table(prototype, "model", "", thread_safe=.true., ranks_in_space=.true.)
  end function

end module
