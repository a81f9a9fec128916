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

  !> State of any type and rank that belongs to the member, and that Kalmia only keeps. As for a
  !> field, the attributes keep the compiler from passing a temporary copy.
  subroutine kalmia_add_carried(session, name, state, stat) bind(C, name='')
    type(kalmia_session), intent(in) :: session
    character(*, kind=c_char), intent(in) :: name
    type(*), target, asynchronous, intent(inout) :: state(..)
    integer(c_int), intent(out), optional :: stat
    call report(c_add_carried(session%handle, c_text(name), state, size(state, kind=c_int64_t), &
                              logical(is_contiguous(state), c_bool)), stat)
  end subroutine
end module kalmia_grids
