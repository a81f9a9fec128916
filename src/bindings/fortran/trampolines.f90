!> The C callbacks behind a model's ordinary procedures. Each gets the procedure in its user
!> pointer. They return 0: a procedure fails through kalmia_callback_error.
module kalmia_internal_trampolines
  use kalmia_internal_c
  use kalmia_internal_conversions, only: fortran_forecast
  use kalmia_types
  implicit none

contains

  recursive integer(c_int) function call_advance(forecast, user) bind(C, name='') result(status)
    type(c_forecast), intent(in) :: forecast
    type(c_funptr), value :: user
    procedure(kalmia_advance_procedure), pointer :: advance
    call c_f_procpointer(user, advance)
    call advance(fortran_forecast(forecast))
    status = 0
  end function

  integer(c_int) function call_tangent(forecast, pair) bind(C, name='')
    type(c_forecast), intent(in) :: forecast
    type(c_funptr), intent(in) :: pair(2)
    call_tangent = call_advance(forecast, pair(1))
  end function

  integer(c_int) function call_adjoint(forecast, pair) bind(C, name='')
    type(c_forecast), intent(in) :: forecast
    type(c_funptr), intent(in) :: pair(2)
    call_adjoint = call_advance(forecast, pair(2))
  end function

  integer(c_int) function call_initial(member, user) bind(C, name='')
    integer(c_int64_t), value :: member
    type(c_funptr), value :: user
    procedure(kalmia_initial_procedure), pointer :: fill
    call c_f_procpointer(user, fill)
    call fill(int(member) + 1)
    call_initial = 0
  end function

  integer(c_int) function call_window(window, user) bind(C, name='')
    type(c_window), intent(in) :: window
    type(c_funptr), value :: user
    procedure(kalmia_window_procedure), pointer :: supply
    call c_f_procpointer(user, supply)
    call supply(kalmia_window(int(window%cycle), window%start, window%end))
    call_window = 0
  end function

  integer(c_int) function call_operator(observations, count, predicted, user) bind(C, name='')
    integer(c_int64_t), value :: count
    type(kalmia_observation), intent(in) :: observations(count)
    real(c_double), intent(out) :: predicted(count)
    type(c_funptr), value :: user
    procedure(kalmia_operator_procedure), pointer :: predict
    call c_f_procpointer(user, predict)
    call predict(counted_from_one(observations), predicted)
    call_operator = 0
  end function

  integer(c_int) function call_tangent_operator(observations, count, changes, pair) bind(C, name='')
    integer(c_int64_t), value :: count
    type(kalmia_observation), intent(in) :: observations(count)
    real(c_double), intent(out) :: changes(count)
    type(c_funptr), intent(in) :: pair(2)
    call_tangent_operator = call_operator(observations, count, changes, pair(1))
  end function

  integer(c_int) function call_adjoint_operator(observations, count, weights, pair) bind(C, name='')
    integer(c_int64_t), value :: count
    type(kalmia_observation), intent(in) :: observations(count)
    real(c_double), intent(in) :: weights(count)
    type(c_funptr), intent(in) :: pair(2)
    procedure(kalmia_adjoint_operator_procedure), pointer :: adjoint
    call c_f_procpointer(pair(2), adjoint)
    call adjoint(counted_from_one(observations), weights)
    call_adjoint_operator = 0
  end function

  function counted_from_one(observations) result(copies)
    type(kalmia_observation), intent(in) :: observations(:)
    type(kalmia_observation), allocatable :: copies(:)
    allocate (copies, source=observations)
    copies%column = copies%column + 1
  end function

  integer(c_int) function call_ensemble(view, user) bind(C, name='')
    type(c_ptr), value :: view
    type(c_funptr), value :: user
    procedure(kalmia_ensemble_procedure), pointer :: callback
    call c_f_procpointer(user, callback)
    call callback(kalmia_view(view))
    call_ensemble = 0
  end function

  integer(c_int) function call_forward(view, pair) bind(C, name='')
    type(c_ptr), value :: view
    type(c_funptr), intent(in) :: pair(2)
    call_forward = call_ensemble(view, pair(1))
  end function

  integer(c_int) function call_inverse(view, pair) bind(C, name='')
    type(c_ptr), value :: view
    type(c_funptr), intent(in) :: pair(2)
    call_inverse = call_ensemble(view, pair(2))
  end function

  integer(c_int) function call_update(prior, posterior, user) bind(C, name='')
    type(c_ptr), value :: prior, posterior
    type(c_funptr), value :: user
    procedure(kalmia_update_procedure), pointer :: update
    call c_f_procpointer(user, update)
    call update(kalmia_view(prior), kalmia_view(posterior))
    call_update = 0
  end function

  recursive integer(c_int) function call_local_filter(domain, user) bind(C, name='') result(status)
    type(c_local_domain), intent(in) :: domain
    type(c_funptr), value :: user
    procedure(kalmia_local_filter_procedure), pointer :: analyse
    real(c_double), pointer :: state(:, :), predicted(:, :), values(:), error_sds(:), weights(:)
    call c_f_procpointer(user, analyse)
    call c_f_pointer(domain%state, state, [domain%members, domain%rows])
    call c_f_pointer(domain%predicted, predicted, [domain%members, domain%observations])
    call c_f_pointer(domain%values, values, [domain%observations])
    call c_f_pointer(domain%error_sds, error_sds, [domain%observations])
    call c_f_pointer(domain%weights, weights, [domain%observations])
    call analyse(state, predicted, values, error_sds, weights)
    status = 0
  end function

  recursive integer(c_int) function call_increment(predicted, members, value, error_sd, &
                                                   increments, user) bind(C, name='') result(status)
    integer(c_int64_t), value :: members
    real(c_double), intent(in) :: predicted(members)
    real(c_double), value :: value, error_sd
    real(c_double), intent(out) :: increments(members)
    type(c_funptr), value :: user
    procedure(kalmia_increment_procedure), pointer :: increment
    call c_f_procpointer(user, increment)
    call increment(predicted, value, error_sd, increments)
    status = 0
  end function
end module kalmia_internal_trampolines
