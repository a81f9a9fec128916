!> Declarations of the functions in kalmia.h and fortran_bridge.cpp that the module calls.
module kalmia_internal_c
  use kalmia_internal_c_types
  use kalmia_types, only: kalmia_grid, kalmia_observation
  implicit none

  interface
    type(c_ptr) function c_last_error() bind(C, name='kalmia_last_error')
      import
    end function

    type(c_ptr) function c_version() bind(C, name='kalmia_version')
      import
    end function

    integer(c_int) function c_config_read(handle, text) bind(C, name='kalmia_config_read')
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: text(*)
    end function

    integer(c_int) function c_config_parse(handle, text) bind(C, name='kalmia_config_parse')
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: text(*)
    end function

    integer(c_int) function c_config_set(handle, first, second) bind(C, name='kalmia_config_set')
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: first(*), second(*)
    end function

    integer(c_int) function c_free(handle) bind(C, name='kalmia_free')
      import
      type(c_ptr), value :: handle
    end function

    integer(c_int) function c_reject(handle, first, second) bind(C, name='kalmia_bridge_reject')
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: first(*), second(*)
    end function

    integer(c_int) function c_next(handle, forecast) bind(C, name='kalmia_next')
      import
      type(c_ptr), value :: handle
      type(c_forecast), intent(inout) :: forecast
    end function

    integer(c_int) function c_step(handle, time) bind(C, name='kalmia_step')
      import
      type(c_ptr), value :: handle
      real(c_double), intent(inout) :: time
    end function

    integer(c_int) function c_step_int32(handle, time) bind(C, name='kalmia_bridge_step')
      import
      type(c_ptr), value :: handle
      integer(c_int32_t), intent(inout) :: time
    end function

    integer(c_int) function c_step_int64(handle, time) bind(C, name='kalmia_step_integer')
      import
      type(c_ptr), value :: handle
      integer(c_int64_t), intent(inout) :: time
    end function

    integer(c_int) function c_current_forecast(handle, forecast) &
        bind(C, name='kalmia_current_forecast')
      import
      type(c_ptr), value :: handle
      type(c_forecast), intent(inout) :: forecast
    end function

    integer(c_int) function c_fail(handle, text) bind(C, name='kalmia_fail')
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: text(*)
    end function

    integer(c_int) function c_park(handle, index) bind(C, name='kalmia_park')
      import
      type(c_ptr), value :: handle
      integer(c_int64_t), value :: index
    end function

    integer(c_int) function c_unpark(handle, index) bind(C, name='kalmia_unpark')
      import
      type(c_ptr), value :: handle
      integer(c_int64_t), value :: index
    end function

    integer(c_int) function c_request_checkpoint(handle) bind(C, name='kalmia_request_checkpoint')
      import
      type(c_ptr), value :: handle
    end function

    integer(c_int) function c_set_transform(handle, first, second, user) &
        bind(C, name='kalmia_set_transform')
      import
      type(c_ptr), value :: handle, user
      type(c_funptr), value :: first, second
    end function

    integer(c_int) function c_set_linear_model(handle, first, second, user) &
        bind(C, name='kalmia_set_linear_model')
      import
      type(c_ptr), value :: handle, user
      type(c_funptr), value :: first, second
    end function

    integer(c_int) function c_view_time(handle, time) bind(C, name='kalmia_view_time')
      import
      type(c_ptr), value :: handle
      real(c_double), intent(inout) :: time
    end function

    integer(c_int) function c_view_observations(handle, first, count) &
        bind(C, name='kalmia_view_observations')
      import
      type(c_ptr), value :: handle
      type(c_ptr), intent(inout) :: first
      integer(c_int64_t), intent(inout) :: count
    end function

    integer(c_int) function c_view_predicted(handle, first, count) &
        bind(C, name='kalmia_view_predicted')
      import
      type(c_ptr), value :: handle
      type(c_ptr), intent(inout) :: first
      integer(c_int64_t), intent(inout) :: count
    end function

    integer(c_size_t) function c_strlen(text) bind(C, name='strlen')
      import
      type(c_ptr), value :: text
    end function

    subroutine c_announce_stop() bind(C, name='kalmia_bridge_announce_stop')
    end subroutine

    integer(c_int) function c_callback_error(message) bind(C, name='kalmia_callback_error')
      import
      character(kind=c_char), intent(in) :: message(*)
    end function

    integer(c_int) function c_config_create(config) bind(C, name='kalmia_config_create')
      import
      type(c_ptr), intent(inout) :: config
    end function

    integer(c_int) function c_config_set_number(config, key, value) &
        bind(C, name='kalmia_config_set_number')
      import
      type(c_ptr), value :: config
      character(kind=c_char), intent(in) :: key(*)
      real(c_double), value :: value
    end function

    subroutine c_config_free(config) bind(C, name='kalmia_config_free')
      import
      type(c_ptr), value :: config
    end subroutine

    integer(c_int) function c_create(world, config, session) bind(C, name='kalmia_bridge_create')
      import
      integer(c_int), value :: world
      type(c_ptr), value :: config
      type(c_ptr), intent(inout) :: session
    end function

    type(c_ptr) function c_keep_pair(session, first, second) bind(C, name='kalmia_bridge_keep_pair')
      import
      type(c_ptr), value :: session
      type(c_funptr), value :: first, second
    end function

    integer(c_int) function c_add_grid(session, x, nx, y, ny, z, nz, first, grid) &
        bind(C, name='kalmia_add_grid')
      import
      type(c_ptr), value :: session
      real(c_double), intent(in) :: x(*), y(*), z(*)
      integer(c_int64_t), value :: nx, ny, nz
      integer(c_int64_t), intent(in) :: first(2)
      type(kalmia_grid), intent(inout) :: grid
    end function

    integer(c_int) function c_add_curvilinear_grid(session, x, y, nx, ny, z, nz, first, grid) &
        bind(C, name='kalmia_add_curvilinear_grid')
      import
      type(c_ptr), value :: session
      real(c_double), intent(in) :: x(*), y(*), z(*)
      integer(c_int64_t), value :: nx, ny, nz
      integer(c_int64_t), intent(in) :: first(2)
      type(kalmia_grid), intent(inout) :: grid
    end function

    integer(c_int) function c_add_unstructured_grid(session, numbers, x, y, columns, z, nz, grid) &
        bind(C, name='kalmia_add_unstructured_grid')
      import
      type(c_ptr), value :: session
      integer(c_int64_t), intent(in) :: numbers(*)
      real(c_double), intent(in) :: x(*), y(*), z(*)
      integer(c_int64_t), value :: columns, nz
      type(kalmia_grid), intent(inout) :: grid
    end function

    integer(c_int) function c_set_triangles(session, grid, corners, triangles) &
        bind(C, name='kalmia_set_triangles')
      import
      type(c_ptr), value :: session
      type(kalmia_grid), value :: grid
      integer(c_int64_t), intent(in) :: corners(*)
      integer(c_int64_t), value :: triangles
    end function

    integer(c_int) function c_add_tiled_grid(session, is_curvilinear, x, y, z, nz, first, sizes, &
                                             grid) bind(C, name='kalmia_bridge_add_tiled_grid')
      import
      type(c_ptr), value :: session
      logical(c_bool), value :: is_curvilinear
      type(flat_array), intent(in) :: x, y, first, sizes
      real(c_double), intent(in) :: z(*)
      integer(c_int64_t), value :: nz
      type(kalmia_grid), intent(inout) :: grid
    end function

    integer(c_int) function c_set_heights(session, grid, z) &
        bind(C, name='kalmia_bridge_set_heights')
      import
      type(c_ptr), value :: session
      type(kalmia_grid), value :: grid
      type(flat_array), intent(in) :: z
    end function

    integer(c_int) function c_set_mask(session, grid, is_valid) &
        bind(C, name='kalmia_bridge_set_mask')
      import
      type(c_ptr), value :: session
      type(kalmia_grid), value :: grid
      type(flat_array), intent(in) :: is_valid
    end function

    integer(c_int) function c_add_field(session, name, grid, array, axes, role, is_surface) &
        bind(C, name='kalmia_bridge_add_field')
      import
      type(c_ptr), value :: session
      character(kind=c_char), intent(in) :: name(*), axes(*)
      type(kalmia_grid), value :: grid
      type(array_layout), intent(in) :: array
      integer(c_int), value :: role
      logical(c_bool), value :: is_surface
    end function

    integer(c_int) function c_add_carried(session, name, state, count, is_contiguous) &
        bind(C, name='kalmia_bridge_add_carried')
      import
      type(c_ptr), value :: session
      character(kind=c_char), intent(in) :: name(*)
      type(*), target, asynchronous, intent(inout) :: state(..)
      integer(c_int64_t), value :: count
      logical(c_bool), value :: is_contiguous
    end function

    integer(c_int) function c_add_parameter(session, name, array, role) &
        bind(C, name='kalmia_bridge_add_parameter')
      import
      type(c_ptr), value :: session
      character(kind=c_char), intent(in) :: name(*)
      type(array_layout), intent(in) :: array
      integer(c_int), value :: role
    end function

    integer(c_int) function c_add_perturbation(session, name, array, axes) &
        bind(C, name='kalmia_bridge_add_perturbation')
      import
      type(c_ptr), value :: session
      character(kind=c_char), intent(in) :: name(*), axes(*)
      type(array_layout), intent(in) :: array
    end function

    integer(c_int) function c_add_observations(session, type, observations, count) &
        bind(C, name='kalmia_add_observations')
      import
      type(c_ptr), value :: session
      character(kind=c_char), intent(in) :: type(*)
      type(kalmia_observation), intent(in) :: observations(*)
      integer(c_int64_t), value :: count
    end function

    integer(c_int) function c_set_operator(session, type, grid, predict, user) &
        bind(C, name='kalmia_set_operator')
      import
      type(c_ptr), value :: session, user
      character(kind=c_char), intent(in) :: type(*)
      type(kalmia_grid), value :: grid
      type(c_funptr), value :: predict
    end function

    integer(c_int) function c_set_linear_operator(session, type, tangent, adjoint, user) &
        bind(C, name='kalmia_set_linear_operator')
      import
      type(c_ptr), value :: session, user
      character(kind=c_char), intent(in) :: type(*)
      type(c_funptr), value :: tangent, adjoint
    end function

    integer(c_int) function c_statistic(session, name, value) bind(C, name='kalmia_statistic')
      import
      type(c_ptr), value :: session
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), intent(inout) :: value
    end function

    integer(c_int) function c_view_field(view, name, field) bind(C, name='kalmia_view_field')
      import
      type(c_ptr), value :: view
      character(kind=c_char), intent(in) :: name(*)
      type(c_field_view), intent(out) :: field
    end function

    integer(c_int) function c_view_observation_type(view, observation, type) &
        bind(C, name='kalmia_view_observation_type')
      import
      type(c_ptr), value :: view
      integer(c_int64_t), value :: observation
      type(c_ptr), intent(inout) :: type
    end function
  end interface
end module kalmia_internal_c
