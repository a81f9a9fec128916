!> The calls that take a model's procedures. A procedure must outlive the run, as an internal one
!> of a subroutine that has returned does not.
module kalmia_callbacks
  use kalmia_internal_c
  use kalmia_internal_conversions
  use kalmia_internal_trampolines
  use kalmia_types
  implicit none
  private
  public :: kalmia_on_initial, kalmia_on_window, kalmia_set_operator, kalmia_run
  public :: kalmia_after_load, kalmia_before_take
  public :: kalmia_before_analysis, kalmia_after_analysis, kalmia_after_smoothing
  public :: kalmia_set_analysis, kalmia_set_transform, kalmia_set_update, kalmia_set_increment
  public :: kalmia_set_linear_model, kalmia_set_linear_operator, kalmia_set_covariance
  public :: kalmia_set_local_filter
  public :: kalmia_check_coupling, kalmia_check_linear_model

contains

  recursive subroutine hand_over(take, session, trampoline, callback, stat)
    procedure(takes_callback) :: take
    type(kalmia_session), intent(in) :: session
    type(c_funptr), intent(in) :: trampoline, callback
    integer, intent(out), optional :: stat
    call report(take(session%handle, trampoline, as_user(callback)), stat)
  end subroutine

  subroutine kalmia_on_initial(session, fill, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_initial_procedure) :: fill
    integer, intent(out), optional :: stat
    call hand_over(c_on_initial, session, c_funloc(call_initial), c_funloc(fill), stat)
  end subroutine

  subroutine kalmia_after_load(session, callback, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_advance_procedure) :: callback
    integer, intent(out), optional :: stat
    call hand_over(c_after_load, session, c_funloc(call_advance), c_funloc(callback), stat)
  end subroutine

  subroutine kalmia_before_take(session, callback, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_advance_procedure) :: callback
    integer, intent(out), optional :: stat
    call hand_over(c_before_take, session, c_funloc(call_advance), c_funloc(callback), stat)
  end subroutine

  subroutine kalmia_on_window(session, supply, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_window_procedure) :: supply
    integer, intent(out), optional :: stat
    call hand_over(c_on_window, session, c_funloc(call_window), c_funloc(supply), stat)
  end subroutine

  subroutine kalmia_run(session, advance, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_advance_procedure) :: advance
    integer, intent(out), optional :: stat
    call hand_over(c_run, session, c_funloc(call_advance), c_funloc(advance), stat)
  end subroutine

  subroutine kalmia_before_analysis(session, callback, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_ensemble_procedure) :: callback
    integer, intent(out), optional :: stat
    call hand_over(c_before_analysis, session, c_funloc(call_ensemble), c_funloc(callback), stat)
  end subroutine

  subroutine kalmia_after_analysis(session, callback, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_ensemble_procedure) :: callback
    integer, intent(out), optional :: stat
    call hand_over(c_after_analysis, session, c_funloc(call_ensemble), c_funloc(callback), stat)
  end subroutine

  subroutine kalmia_after_smoothing(session, callback, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_ensemble_procedure) :: callback
    integer, intent(out), optional :: stat
    call hand_over(c_after_smoothing, session, c_funloc(call_ensemble), c_funloc(callback), stat)
  end subroutine

  subroutine kalmia_set_analysis(session, analyse, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_ensemble_procedure) :: analyse
    integer, intent(out), optional :: stat
    call hand_over(c_set_analysis, session, c_funloc(call_ensemble), c_funloc(analyse), stat)
  end subroutine

  subroutine kalmia_set_update(session, update, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_update_procedure) :: update
    integer, intent(out), optional :: stat
    call hand_over(c_set_update, session, c_funloc(call_update), c_funloc(update), stat)
  end subroutine

  subroutine kalmia_set_increment(session, increment, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_increment_procedure) :: increment
    integer, intent(out), optional :: stat
    call hand_over(c_set_increment, session, c_funloc(call_increment), c_funloc(increment), stat)
  end subroutine

  subroutine kalmia_set_local_filter(session, analyse, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_local_filter_procedure) :: analyse
    integer, intent(out), optional :: stat
    call hand_over(c_set_local_filter, session, c_funloc(call_local_filter), c_funloc(analyse), stat)
  end subroutine

  subroutine kalmia_set_covariance(session, multiply, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_ensemble_procedure) :: multiply
    integer, intent(out), optional :: stat
    call hand_over(c_set_covariance, session, c_funloc(call_ensemble), c_funloc(multiply), stat)
  end subroutine

  subroutine kalmia_set_operator(session, type, grid, predict, stat)
    type(kalmia_session), intent(in) :: session
    character(*), intent(in) :: type
    type(kalmia_grid), intent(in) :: grid
    procedure(kalmia_operator_procedure) :: predict
    integer, intent(out), optional :: stat
    call report(c_set_operator(session%handle, c_text(type), grid, c_funloc(call_operator), &
                               as_user(c_funloc(predict))), stat)
  end subroutine

  subroutine kalmia_set_transform(session, forward, inverse, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_ensemble_procedure) :: forward, inverse
    integer, intent(out), optional :: stat
    type(c_ptr) :: pair
    pair = c_keep_pair(session%handle, c_funloc(forward), c_funloc(inverse))
    call report(c_set_transform(session%handle, c_funloc(call_forward), c_funloc(call_inverse), &
                                pair), stat)
  end subroutine

  subroutine kalmia_set_linear_model(session, tangent, adjoint, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_advance_procedure) :: tangent
    procedure(kalmia_advance_procedure), optional :: adjoint
    integer, intent(out), optional :: stat
    type(c_funptr) :: backward, trampoline
    type(c_ptr) :: pair
    backward = c_null_funptr
    trampoline = c_null_funptr
    if (present(adjoint)) then
      backward = c_funloc(adjoint)
      trampoline = c_funloc(call_adjoint)
    end if
    pair = c_keep_pair(session%handle, c_funloc(tangent), backward)
    call report(c_set_linear_model(session%handle, c_funloc(call_tangent), trampoline, pair), stat)
  end subroutine

  subroutine kalmia_set_linear_operator(session, type, tangent, adjoint, stat)
    type(kalmia_session), intent(in) :: session
    character(*), intent(in) :: type
    procedure(kalmia_operator_procedure) :: tangent
    procedure(kalmia_adjoint_operator_procedure) :: adjoint
    integer, intent(out), optional :: stat
    type(c_ptr) :: pair
    pair = c_keep_pair(session%handle, c_funloc(tangent), c_funloc(adjoint))
    call report(c_set_linear_operator(session%handle, c_text(type), &
                                      c_funloc(call_tangent_operator), &
                                      c_funloc(call_adjoint_operator), pair), stat)
  end subroutine

  !> `mistakes` gets a line for each one found, and is empty if there are none.
  subroutine kalmia_check_coupling(session, advance, mistakes, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_advance_procedure) :: advance
    character(:), allocatable, intent(out) :: mistakes
    integer, intent(out), optional :: stat
    mistakes = findings(c_check_coupling, session, c_funloc(advance), stat)
  end subroutine

  subroutine kalmia_check_linear_model(session, advance, mistakes, stat)
    type(kalmia_session), intent(in) :: session
    procedure(kalmia_advance_procedure) :: advance
    character(:), allocatable, intent(out) :: mistakes
    integer, intent(out), optional :: stat
    mistakes = findings(c_check_linear_model, session, c_funloc(advance), stat)
  end subroutine

  function findings(check, session, advance, stat)
    procedure(gives_mistakes) :: check
    type(kalmia_session), intent(in) :: session
    type(c_funptr), intent(in) :: advance
    integer, intent(out), optional :: stat
    character(:), allocatable :: findings
    type(c_ptr) :: text
    text = c_null_ptr
    call report(check(session%handle, c_funloc(call_advance), as_user(advance), text), stat)
    findings = fortran_text(text)
  end function
end module kalmia_callbacks
