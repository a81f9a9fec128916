!> Declarations of the functions in kalmia.h and fortran_bridge.cpp that the module calls.
module kalmia_internal_c
  use, intrinsic :: iso_c_binding
  use kalmia_types, only: kalmia_grid, kalmia_observation
  implicit none

  integer(c_int), parameter :: c_done = -1

  type, bind(C) :: c_forecast
    integer(c_int64_t) :: member = 0, cycle = 0
    real(c_double) :: start = 0, end = 0
  end type

  type, bind(C) :: c_window
    integer(c_int64_t) :: cycle
    real(c_double) :: start, end
  end type

  type, bind(C) :: c_field_view
    type(c_ptr) :: data
    integer(c_int64_t) :: columns, levels, member_stride
    type(c_ptr) :: numbers, x, y
  end type

  !> The twin of ArrayLayout in tile_extents.hpp.
  type, bind(C) :: array_layout
    type(c_ptr) :: first = c_null_ptr
    integer(c_int64_t) :: extents(4) = 0, byte_strides(4) = 0
    integer(c_int32_t) :: rank = 0, value_bytes = 0, has_storage = 0
  end type

  abstract interface
    integer(c_int) function takes_handle(handle) bind(C)
      import
      type(c_ptr), value :: handle
    end function

    integer(c_int) function takes_text(handle, text) bind(C)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: text(*)
    end function

    integer(c_int) function takes_two_texts(handle, first, second) bind(C)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: first(*), second(*)
    end function

    integer(c_int) function takes_index(handle, index) bind(C)
      import
      type(c_ptr), value :: handle
      integer(c_int64_t), value :: index
    end function

    integer(c_int) function takes_callback(handle, callback, user) bind(C)
      import
      type(c_ptr), value :: handle, user
      type(c_funptr), value :: callback
    end function

    integer(c_int) function takes_two_callbacks(handle, first, second, user) bind(C)
      import
      type(c_ptr), value :: handle, user
      type(c_funptr), value :: first, second
    end function

    integer(c_int) function gives_index(handle, index) bind(C)
      import
      type(c_ptr), value :: handle
      integer(c_int64_t), intent(inout) :: index
    end function

    integer(c_int) function gives_time(handle, time) bind(C)
      import
      type(c_ptr), value :: handle
      real(c_double), intent(inout) :: time
    end function

    integer(c_int) function gives_comm(handle, comm) bind(C)
      import
      type(c_ptr), value :: handle
      integer(c_int), intent(inout) :: comm
    end function

    integer(c_int) function gives_forecast(handle, forecast) bind(C)
      import
      type(c_ptr), value :: handle
      type(c_forecast), intent(inout) :: forecast
    end function

    integer(c_int) function gives_items(handle, first, count) bind(C)
      import
      type(c_ptr), value :: handle
      type(c_ptr), intent(inout) :: first
      integer(c_int64_t), intent(inout) :: count
    end function

    integer(c_int) function gives_mistakes(handle, advance, user, mistakes) bind(C)
      import
      type(c_ptr), value :: handle, user
      type(c_funptr), value :: advance
      type(c_ptr), intent(inout) :: mistakes
    end function

    type(c_ptr) function gives_text() bind(C)
      import
    end function
  end interface

  procedure(gives_text), bind(C, name='kalmia_last_error') :: c_last_error
  procedure(gives_text), bind(C, name='kalmia_version') :: c_version
  procedure(takes_text), bind(C, name='kalmia_config_read') :: c_config_read
  procedure(takes_text), bind(C, name='kalmia_config_parse') :: c_config_parse
  procedure(takes_two_texts), bind(C, name='kalmia_config_set') :: c_config_set
  procedure(takes_handle), bind(C, name='kalmia_free') :: c_free
  procedure(takes_two_texts), bind(C, name='kalmia_bridge_reject') :: c_reject
  procedure(gives_comm), bind(C, name='kalmia_bridge_model_comm') :: c_model_comm
  procedure(gives_index), bind(C, name='kalmia_task') :: c_task
  procedure(gives_index), bind(C, name='kalmia_tasks') :: c_tasks
  procedure(gives_index), bind(C, name='kalmia_members') :: c_members
  procedure(takes_callback), bind(C, name='kalmia_on_initial') :: c_on_initial
  procedure(takes_callback), bind(C, name='kalmia_on_window') :: c_on_window
  procedure(takes_callback), bind(C, name='kalmia_run') :: c_run
  procedure(gives_forecast), bind(C, name='kalmia_next') :: c_next
  procedure(gives_time), bind(C, name='kalmia_step') :: c_step
  procedure(gives_forecast), bind(C, name='kalmia_current_forecast') :: c_current_forecast
  procedure(takes_text), bind(C, name='kalmia_fail') :: c_fail
  procedure(takes_index), bind(C, name='kalmia_park') :: c_park
  procedure(takes_index), bind(C, name='kalmia_unpark') :: c_unpark
  procedure(takes_handle), bind(C, name='kalmia_request_checkpoint') :: c_request_checkpoint
  procedure(takes_callback), bind(C, name='kalmia_before_analysis') :: c_before_analysis
  procedure(takes_callback), bind(C, name='kalmia_after_analysis') :: c_after_analysis
  procedure(takes_callback), bind(C, name='kalmia_set_analysis') :: c_set_analysis
  procedure(takes_two_callbacks), bind(C, name='kalmia_set_transform') :: c_set_transform
  procedure(takes_callback), bind(C, name='kalmia_set_update') :: c_set_update
  procedure(takes_callback), bind(C, name='kalmia_set_increment') :: c_set_increment
  procedure(takes_two_callbacks), bind(C, name='kalmia_set_linear_model') :: c_set_linear_model
  procedure(takes_callback), bind(C, name='kalmia_set_covariance') :: c_set_covariance
  procedure(gives_mistakes), bind(C, name='kalmia_check_coupling') :: c_check_coupling
  procedure(gives_mistakes), bind(C, name='kalmia_check_linear_model') :: c_check_linear_model
  procedure(gives_comm), bind(C, name='kalmia_bridge_view_comm') :: c_view_comm
  procedure(gives_index), bind(C, name='kalmia_view_members') :: c_view_members
  procedure(gives_index), bind(C, name='kalmia_view_cycle') :: c_view_cycle
  procedure(gives_time), bind(C, name='kalmia_view_time') :: c_view_time
  procedure(gives_index), bind(C, name='kalmia_view_iteration') :: c_view_iteration
  procedure(gives_items), bind(C, name='kalmia_view_observations') :: c_view_observations
  procedure(gives_items), bind(C, name='kalmia_view_predicted') :: c_view_predicted

  interface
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

    integer(c_int) function c_set_heights(session, grid, z, size, extents, rank) &
        bind(C, name='kalmia_bridge_set_heights')
      import
      type(c_ptr), value :: session
      type(kalmia_grid), value :: grid
      real(c_double), intent(in) :: z(*)
      integer(c_int64_t), value :: size
      integer(c_int64_t), intent(in) :: extents(*)
      integer(c_int), value :: rank
    end function

    integer(c_int) function c_set_mask(session, grid, is_valid, size, extents, rank) &
        bind(C, name='kalmia_bridge_set_mask')
      import
      type(c_ptr), value :: session
      type(kalmia_grid), value :: grid
      integer(c_int), intent(in) :: is_valid(*)
      integer(c_int64_t), value :: size
      integer(c_int64_t), intent(in) :: extents(*)
      integer(c_int), value :: rank
    end function

    integer(c_int) function c_add_field(session, name, grid, array, axes, role) &
        bind(C, name='kalmia_bridge_add_field')
      import
      type(c_ptr), value :: session
      character(kind=c_char), intent(in) :: name(*), axes(*)
      type(kalmia_grid), value :: grid
      type(array_layout), intent(in) :: array
      integer(c_int), value :: role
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
