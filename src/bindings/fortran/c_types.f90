!> The structures of the C side, and those of its functions that share a signature.
module kalmia_internal_c_types
  use, intrinsic :: iso_c_binding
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

  type, bind(C) :: c_local_domain
    integer(c_int64_t) :: members, rows, observations
    type(c_ptr) :: state, predicted, values, error_sds, weights
  end type

  !> The twin of ArrayLayout in tile_extents.hpp.
  type, bind(C) :: array_layout
    type(c_ptr) :: first = c_null_ptr
    integer(c_int64_t) :: extents(7) = 0, byte_strides(7) = 0
    integer(c_int32_t) :: rank = 0, value_bytes = 0, has_storage = 0
  end type

  !> The twin of FlatArray there.
  type, bind(C) :: flat_array
    type(c_ptr) :: values = c_null_ptr
    integer(c_int64_t) :: extents(7) = 0
    integer(c_int32_t) :: rank = -1
  end type

  abstract interface
    integer(c_int) function takes_callback(handle, callback, user) bind(C)
      import
      type(c_ptr), value :: handle, user
      type(c_funptr), value :: callback
    end function

    integer(c_int) function gives_index(handle, index) bind(C)
      import
      type(c_ptr), value :: handle
      integer(c_int64_t), intent(inout) :: index
    end function

    integer(c_int) function gives_comm(handle, comm) bind(C)
      import
      type(c_ptr), value :: handle
      integer(c_int), intent(inout) :: comm
    end function

    integer(c_int) function gives_mistakes(handle, advance, user, mistakes) bind(C)
      import
      type(c_ptr), value :: handle, user
      type(c_funptr), value :: advance
      type(c_ptr), intent(inout) :: mistakes
    end function
  end interface

  ! Only pass these on. Called twice in one file, gfortran 12 forgets their `value` attributes.
  procedure(gives_comm), bind(C, name='kalmia_bridge_model_comm') :: c_model_comm
  procedure(gives_index), bind(C, name='kalmia_task') :: c_task
  procedure(gives_index), bind(C, name='kalmia_tasks') :: c_tasks
  procedure(gives_index), bind(C, name='kalmia_members') :: c_members
  procedure(takes_callback), bind(C, name='kalmia_on_initial') :: c_on_initial
  procedure(takes_callback), bind(C, name='kalmia_after_load') :: c_after_load
  procedure(takes_callback), bind(C, name='kalmia_before_take') :: c_before_take
  procedure(takes_callback), bind(C, name='kalmia_on_window') :: c_on_window
  procedure(takes_callback), bind(C, name='kalmia_run') :: c_run
  procedure(takes_callback), bind(C, name='kalmia_before_analysis') :: c_before_analysis
  procedure(takes_callback), bind(C, name='kalmia_after_analysis') :: c_after_analysis
  procedure(takes_callback), bind(C, name='kalmia_after_smoothing') :: c_after_smoothing
  procedure(takes_callback), bind(C, name='kalmia_set_analysis') :: c_set_analysis
  procedure(takes_callback), bind(C, name='kalmia_set_update') :: c_set_update
  procedure(takes_callback), bind(C, name='kalmia_set_increment') :: c_set_increment
  procedure(takes_callback), bind(C, name='kalmia_set_local_filter') :: c_set_local_filter
  procedure(takes_callback), bind(C, name='kalmia_set_covariance') :: c_set_covariance
  procedure(gives_mistakes), bind(C, name='kalmia_check_coupling') :: c_check_coupling
  procedure(gives_mistakes), bind(C, name='kalmia_check_linear_model') :: c_check_linear_model
  procedure(gives_comm), bind(C, name='kalmia_bridge_view_comm') :: c_view_comm
  procedure(gives_index), bind(C, name='kalmia_view_members') :: c_view_members
  procedure(gives_index), bind(C, name='kalmia_view_cycle') :: c_view_cycle
  procedure(gives_index), bind(C, name='kalmia_view_iteration') :: c_view_iteration
end module kalmia_internal_c_types
