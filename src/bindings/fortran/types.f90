!> The types, constants and callback interfaces that a model sees. Indices count from 1.
module kalmia_types
  use, intrinsic :: iso_c_binding, only: c_double, c_int32_t, c_int64_t, c_null_ptr, c_ptr
  implicit none
  private
  public :: kalmia_config, kalmia_session, kalmia_view, kalmia_grid
  public :: kalmia_forecast, kalmia_window, kalmia_observation, kalmia_field_view
  public :: kalmia_advance_procedure, kalmia_initial_procedure, kalmia_window_procedure
  public :: kalmia_adjoint_operator_procedure
  public :: kalmia_operator_procedure, kalmia_ensemble_procedure, kalmia_update_procedure
  public :: kalmia_increment_procedure, kalmia_local_filter_procedure

  !> Values of `stat`.
  integer, parameter, public :: kalmia_ok = 0, kalmia_failure = 1, kalmia_bad_input = 2, &
                                kalmia_interrupted = 3
  !> Roles of a field.
  integer, parameter, public :: kalmia_analysed = 0, kalmia_carried = 1
  !> The member number of the truth in a twin experiment.
  integer, parameter, public :: kalmia_truth = 0
  !> A quiet NaN, for a coordinate, time or value that is not given.
  real(c_double), parameter, public :: kalmia_absent = &
    transfer(int(z'7FF8000000000000', c_int64_t), 1.0_c_double)

  type :: kalmia_config
    type(c_ptr) :: handle = c_null_ptr
  end type

  type, bind(C) :: kalmia_session
    type(c_ptr) :: handle = c_null_ptr
  end type

  type :: kalmia_view
    type(c_ptr) :: handle = c_null_ptr
  end type

  type, bind(C) :: kalmia_grid
    integer(c_int32_t) :: id = 0
  end type

  !> A request to advance the registered fields from `start` to `end`.
  type :: kalmia_forecast
    integer :: member = 0  !< or kalmia_truth
    integer :: cycle = 0
    real(c_double) :: start = 0, end = 0
  end type

  !> The stretch of time (start, end] whose observations one analysis takes.
  type :: kalmia_window
    integer :: cycle = 0
    real(c_double) :: start = 0, end = 0
  end type

  type, bind(C) :: kalmia_observation
    integer(c_int64_t) :: number = 0  !< your name for it: distinct within a type and window
    real(c_double) :: x = kalmia_absent, y = kalmia_absent, z = kalmia_absent
    real(c_double) :: time = kalmia_absent   !< absent: at the next analysis
    real(c_double) :: value = kalmia_absent  !< in a twin experiment, absent: drawn from the truth
    real(c_double) :: error_sd = kalmia_absent
    integer(c_int64_t) :: column = 0  !< for an operator: the nearest, i + nx * (j - 1) in the tile
  end type

  !> All members of one field, on the columns that this rank analyses.
  type :: kalmia_field_view
    integer :: columns = 0, levels = 0
    real(c_double), pointer :: values(:, :) => null()  !< (column + columns * (level - 1), member)
    integer(c_int64_t), allocatable :: numbers(:)      !< each column's global number
    real(c_double), allocatable :: x(:), y(:)          !< and its position
  end type

  ! Each of these may fail by calling kalmia_callback_error.
  abstract interface
    subroutine kalmia_advance_procedure(forecast)
      import
      type(kalmia_forecast), intent(in) :: forecast
    end subroutine

    subroutine kalmia_initial_procedure(member)
      integer, intent(in) :: member
    end subroutine

    subroutine kalmia_window_procedure(window)
      import
      type(kalmia_window), intent(in) :: window
    end subroutine

    subroutine kalmia_operator_procedure(observations, predicted)
      import
      type(kalmia_observation), intent(in) :: observations(:)
      real(c_double), intent(out) :: predicted(:)
    end subroutine

    subroutine kalmia_adjoint_operator_procedure(observations, weights)
      import
      type(kalmia_observation), intent(in) :: observations(:)
      real(c_double), intent(in) :: weights(:)
    end subroutine

    subroutine kalmia_ensemble_procedure(view)
      import
      type(kalmia_view), intent(in) :: view
    end subroutine

    subroutine kalmia_update_procedure(prior, posterior)
      import
      type(kalmia_view), intent(in) :: prior, posterior
    end subroutine

    subroutine kalmia_increment_procedure(predicted, value, error_sd, increments)
      import
      real(c_double), intent(in) :: predicted(:), value, error_sd
      real(c_double), intent(out) :: increments(:)
    end subroutine

    !> `state` is (member, row), and `predicted` is (member, observation).
    subroutine kalmia_local_filter_procedure(state, predicted, values, error_sds, weights)
      import
      real(c_double), intent(inout) :: state(:, :)
      real(c_double), intent(in) :: predicted(:, :), values(:), error_sds(:), weights(:)
    end subroutine
  end interface
end module kalmia_types
