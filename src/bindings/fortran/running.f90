!> Observations and the course of a run. kalmia_run is in callbacks.f90, and kalmia_step for a
!> real clock in real_kind.inc.
module kalmia_running
  use kalmia_internal_c
  use kalmia_internal_conversions
  use kalmia_types
  implicit none
  private
  public :: kalmia_add_observations, kalmia_next, kalmia_current_forecast, kalmia_fail
  public :: kalmia_park, kalmia_unpark, kalmia_request_checkpoint, kalmia_statistic
  public :: kalmia_step

  interface kalmia_step
    module procedure step_int32, step_int64
  end interface

contains

  logical function step_int32(session, time, stat)
    type(kalmia_session), intent(in) :: session
    integer(c_int32_t), intent(inout) :: time
    integer, intent(out), optional :: stat
    integer(c_int) :: status
    status = c_step_int32(session%handle, time)
    step_int32 = status == kalmia_ok
    call report(status, stat)
  end function

  logical function step_int64(session, time, stat)
    type(kalmia_session), intent(in) :: session
    integer(c_int64_t), intent(inout) :: time
    integer, intent(out), optional :: stat
    integer(c_int) :: status
    status = c_step_int64(session%handle, time)
    step_int64 = status == kalmia_ok
    call report(status, stat)
  end function

  subroutine kalmia_add_observations(session, type, observations, stat)
    type(kalmia_session), intent(in) :: session
    character(*), intent(in) :: type
    type(kalmia_observation), intent(in) :: observations(:)
    integer, intent(out), optional :: stat
    type(kalmia_observation), allocatable :: from_zero(:)
    allocate (from_zero, source=observations)
    from_zero%column = from_zero%column - 1
    call report(c_add_observations(session%handle, c_text(type), from_zero, &
                                   size(from_zero, kind=c_int64_t)), stat)
  end subroutine

  !> True while there is another forecast to make.
  logical function kalmia_next(session, forecast, stat)
    type(kalmia_session), intent(in) :: session
    type(kalmia_forecast), intent(out) :: forecast
    integer, intent(out), optional :: stat
    type(c_forecast) :: request
    integer(c_int) :: status
    status = c_next(session%handle, request)
    kalmia_next = status == kalmia_ok
    if (kalmia_next) forecast = fortran_forecast(request)
    call report(status, stat)
  end function

  type(kalmia_forecast) function kalmia_current_forecast(session, stat)
    type(kalmia_session), intent(in) :: session
    integer, intent(out), optional :: stat
    type(c_forecast) :: request
    call report(c_current_forecast(session%handle, request), stat)
    kalmia_current_forecast = fortran_forecast(request)
  end function

  subroutine kalmia_fail(session, reason, stat)
    type(kalmia_session), intent(in) :: session
    character(*), intent(in) :: reason
    integer, intent(out), optional :: stat
    call report(c_fail(session%handle, c_text(reason)), stat)
  end subroutine

  subroutine kalmia_park(session, task, stat)
    type(kalmia_session), intent(in) :: session
    integer, intent(in) :: task
    integer, intent(out), optional :: stat
    call report(c_park(session%handle, task - 1_c_int64_t), stat)
  end subroutine

  subroutine kalmia_unpark(session, task, stat)
    type(kalmia_session), intent(in) :: session
    integer, intent(in) :: task
    integer, intent(out), optional :: stat
    call report(c_unpark(session%handle, task - 1_c_int64_t), stat)
  end subroutine

  subroutine kalmia_request_checkpoint(session, stat)
    type(kalmia_session), intent(in) :: session
    integer, intent(out), optional :: stat
    call report(c_request_checkpoint(session%handle), stat)
  end subroutine

  function kalmia_statistic(session, name, stat) result(value)
    type(kalmia_session), intent(in) :: session
    character(*), intent(in) :: name
    integer, intent(out), optional :: stat
    real(c_double) :: value
    value = kalmia_absent
    call report(c_statistic(session%handle, c_text(name), value), stat)
  end function
end module kalmia_running
