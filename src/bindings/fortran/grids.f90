!> What describes the state and takes no reals. The rest is in real_kind.inc.
module kalmia_grids
  use kalmia_internal_c
  use kalmia_internal_conversions
  use kalmia_types
  implicit none
  private
  public :: kalmia_set_triangles, kalmia_set_mask, kalmia_add_carried

  interface kalmia_set_triangles
    module procedure set_triangles_int32, set_triangles_int64
  end interface

contains

  !> corners(3, triangles), as global column numbers.
  subroutine set_triangles_int64(session, grid, corners, stat)
    type(kalmia_session), intent(in) :: session
    type(kalmia_grid), intent(in) :: grid
    integer(c_int64_t), intent(in) :: corners(:, :)
    integer, intent(out), optional :: stat
    character(200) :: message
    if (size(corners, 1) == 3) then
      call report(c_set_triangles(session%handle, grid, corners - 1, size(corners, 2, c_int64_t)), &
                  stat)
    else
      write (message, '(2(a, i0), a)') '`corners` must have the shape (3, triangles), but has (', &
        size(corners, 1), ', ', size(corners, 2), ')'
      call report(c_reject(session%handle, c_text('set_triangles'), c_text(message)), stat)
    end if
  end subroutine

  subroutine set_triangles_int32(session, grid, corners, stat)
    type(kalmia_session), intent(in) :: session
    type(kalmia_grid), intent(in) :: grid
    integer(c_int32_t), intent(in) :: corners(:, :)
    integer, intent(out), optional :: stat
    call set_triangles_int64(session, grid, int(corners, c_int64_t), stat)
  end subroutine

  !> False where the grid holds no value (land), for each column or for each point.
  subroutine kalmia_set_mask(session, grid, is_valid, stat)
    type(kalmia_session), intent(in) :: session
    type(kalmia_grid), intent(in) :: grid
    logical, intent(in) :: is_valid(..)
    integer, intent(out), optional :: stat
    logical, allocatable :: flat(:)
    integer(c_int), allocatable, target :: flags(:)
    type(flat_array) :: array
    select rank (is_valid)
    rank (1); flat = is_valid
    rank (2); flat = pack(is_valid, .true.)
    rank (3); flat = pack(is_valid, .true.)
    rank (4); flat = pack(is_valid, .true.)
    rank (5); flat = pack(is_valid, .true.)
    rank default; allocate (flat(size(is_valid)), source=.false.)
    end select
    flags = merge(1_c_int, 0_c_int, flat)
    call describe(array, flags, shape(is_valid, c_int64_t))
    call report(c_set_mask(session%handle, grid, array), stat)
  end subroutine

  !> State of any type and rank that belongs to the member, and that Kalmia only keeps. Several
  !> arguments are registered as name_1, name_2, ... As for a field, the attributes keep the compiler
  !> from passing a temporary copy.
  subroutine kalmia_add_carried(session, name, state, s2, s3, s4, s5, s6, s7, s8, stat) &
      bind(C, name='')
    type(kalmia_session), intent(in) :: session
    character(*, kind=c_char), intent(in) :: name
    type(*), target, asynchronous, intent(inout) :: state(..)
    type(*), target, asynchronous, intent(inout), optional :: s2(..), s3(..), s4(..), s5(..), &
                                                              s6(..), s7(..), s8(..)
    integer(c_int), intent(out), optional :: stat
    integer(c_int) :: status
    status = kalmia_ok
    call carry(session, trim(name)//merge('_1', '  ', present(s2)), state, status)
    if (present(s2)) call carry(session, trim(name)//'_2', s2, status)
    if (present(s3)) call carry(session, trim(name)//'_3', s3, status)
    if (present(s4)) call carry(session, trim(name)//'_4', s4, status)
    if (present(s5)) call carry(session, trim(name)//'_5', s5, status)
    if (present(s6)) call carry(session, trim(name)//'_6', s6, status)
    if (present(s7)) call carry(session, trim(name)//'_7', s7, status)
    if (present(s8)) call carry(session, trim(name)//'_8', s8, status)
    call report(status, stat)
  end subroutine

  subroutine carry(session, name, state, status) bind(C, name='')
    type(kalmia_session), intent(in) :: session
    character(*, kind=c_char), intent(in) :: name
    type(*), target, asynchronous, intent(inout) :: state(..)
    integer(c_int), intent(inout) :: status
    if (status /= kalmia_ok) return
    status = c_add_carried(session%handle, c_text(name), state, size(state, kind=c_int64_t), &
                           logical(is_contiguous(state), c_bool))
  end subroutine
end module kalmia_grids
