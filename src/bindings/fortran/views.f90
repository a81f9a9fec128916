!> What a callback sees of the ensemble. A view and its pointers are valid until it returns.
module kalmia_views
  use mpi_f08, only: MPI_Comm
  use kalmia_internal_c
  use kalmia_internal_conversions
  use kalmia_types
  implicit none
  private
  public :: kalmia_view_comm, kalmia_view_members, kalmia_view_cycle, kalmia_view_time
  public :: kalmia_view_iteration, kalmia_view_field, kalmia_view_observations
  public :: kalmia_view_observation_type, kalmia_view_predicted

  interface kalmia_view_comm
    module procedure view_comm, view_comm_f08
  end interface

  !> What empty arrays point to, so that size() and loops need no test for null.
  real(c_double), target :: no_values(0)
  type(kalmia_observation), target :: no_observations(0)

contains

  subroutine view_comm(view, comm, stat)
    type(kalmia_view), intent(in) :: view
    integer, intent(out) :: comm
    integer, intent(out), optional :: stat
    comm = comm_of(c_view_comm, view%handle, stat)
  end subroutine

  subroutine view_comm_f08(view, comm, stat)
    type(kalmia_view), intent(in) :: view
    type(MPI_Comm), intent(out) :: comm
    integer, intent(out), optional :: stat
    call view_comm(view, comm%MPI_VAL, stat)
  end subroutine

  integer function kalmia_view_members(view, stat)
    type(kalmia_view), intent(in) :: view
    integer, intent(out), optional :: stat
    kalmia_view_members = index_of(c_view_members, view%handle, stat)
  end function

  integer function kalmia_view_cycle(view, stat)
    type(kalmia_view), intent(in) :: view
    integer, intent(out), optional :: stat
    kalmia_view_cycle = index_of(c_view_cycle, view%handle, stat)
  end function

  integer function kalmia_view_iteration(view, stat)
    type(kalmia_view), intent(in) :: view
    integer, intent(out), optional :: stat
    kalmia_view_iteration = index_of(c_view_iteration, view%handle, stat) + 1
  end function

  function kalmia_view_time(view, stat) result(time)
    type(kalmia_view), intent(in) :: view
    integer, intent(out), optional :: stat
    real(c_double) :: time
    time = kalmia_absent
    call report(c_view_time(view%handle, time), stat)
  end function

  subroutine kalmia_view_field(view, name, field, stat)
    type(kalmia_view), intent(in) :: view
    character(*), intent(in) :: name
    type(kalmia_field_view), intent(out) :: field
    integer, intent(out), optional :: stat
    type(c_field_view) :: found
    integer(c_int64_t), pointer :: numbers(:)
    integer :: members, ignored
    call report(c_view_field(view%handle, c_text(name), found), stat)
    members = kalmia_view_members(view, ignored)
    field%values => strided_members(found, int(members, c_int64_t))
    field%columns = int(found%columns)
    field%levels = int(found%levels)
    field%x = copy_of(found%x, found%columns)
    field%y = copy_of(found%y, found%columns)
    allocate (field%numbers(0))
    if (.not. c_associated(found%numbers)) return
    call c_f_pointer(found%numbers, numbers, [found%columns])
    field%numbers = numbers + 1
  end subroutine

  function copy_of(address, count) result(copy)
    type(c_ptr), intent(in) :: address
    integer(c_int64_t), intent(in) :: count
    real(c_double), allocatable :: copy(:)
    real(c_double), pointer :: values(:)
    values => no_values
    if (c_associated(address)) call c_f_pointer(address, values, [count])
    copy = values
  end function

  !> Members lie `member_stride` apart, with other fields in between.
  function strided_members(found, members) result(values)
    type(c_field_view), intent(in) :: found
    integer(c_int64_t), intent(in) :: members
    real(c_double), pointer :: values(:, :), with_gaps(:, :)
    values(1:0, 1:members) => no_values
    if (found%columns*found%levels == 0) return
    call c_f_pointer(found%data, with_gaps, [found%member_stride, members])
    values => with_gaps(:found%columns*found%levels, :)
  end function

  !> A transform may change values and errors. Their `column` means nothing here.
  subroutine kalmia_view_observations(view, observations, stat)
    type(kalmia_view), intent(in) :: view
    type(kalmia_observation), pointer, intent(out) :: observations(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: first
    integer(c_int64_t) :: count
    count = 0
    call report(c_view_observations(view%handle, first, count), stat)
    observations => no_observations
    if (count > 0) call c_f_pointer(first, observations, [count])
  end subroutine

  function kalmia_view_observation_type(view, observation, stat) result(type)
    type(kalmia_view), intent(in) :: view
    integer, intent(in) :: observation
    integer, intent(out), optional :: stat
    character(:), allocatable :: type
    type(c_ptr) :: text
    text = c_null_ptr
    call report(c_view_observation_type(view%handle, observation - 1_c_int64_t, text), stat)
    type = fortran_text(text)
  end function

  !> predicted(member, observation)
  subroutine kalmia_view_predicted(view, predicted, stat)
    type(kalmia_view), intent(in) :: view
    real(c_double), pointer, intent(out) :: predicted(:, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: first
    integer(c_int64_t) :: count, members
    integer :: ignored
    count = 0
    call report(c_view_predicted(view%handle, first, count), stat)
    members = kalmia_view_members(view, ignored)
    predicted(1:members, 1:0) => no_values
    if (count > 0) call c_f_pointer(first, predicted, [members, count/members])
  end subroutine
end module kalmia_views
