!> Between the conventions of Fortran and C: strings, indices, optional arguments and `stat`.
module kalmia_internal_conversions
  use kalmia_internal_c
  use kalmia_types
  implicit none
  private
  public :: c_text, fortran_text, fortran_forecast, first_from_zero, role_or_default
  public :: report, index_of, comm_of, as_user, describe, flatten_pairs

contains

  pure function c_text(text)
    character(*), intent(in), optional :: text
    character(:, kind=c_char), allocatable :: c_text
    c_text = c_null_char
    if (present(text)) c_text = trim(text)//c_null_char
  end function

  function fortran_text(address) result(text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    text = ''
    if (.not. c_associated(address)) return
    call c_f_pointer(address, letters, [c_strlen(address)])
    if (size(letters) > 0) text = transfer(letters, repeat(' ', size(letters)))
  end function

  pure type(kalmia_forecast) function fortran_forecast(forecast)
    type(c_forecast), intent(in) :: forecast
    fortran_forecast = kalmia_forecast(int(forecast%member) + 1, int(forecast%cycle), &
                                       forecast%start, forecast%end)
  end function

  pure function first_from_zero(first)
    integer, intent(in), optional :: first(:)
    integer(c_int64_t) :: first_from_zero(2)
    integer :: given
    first_from_zero = 0
    if (.not. present(first)) return
    given = min(2, size(first))
    first_from_zero(:given) = first(:given) - 1
  end function

  !> Gives the C side an array of this shape, whose values are in `flat`.
  subroutine describe(array, flat, extents)
    type(flat_array), intent(out) :: array
    type(*), target, intent(in) :: flat(*)
    integer(c_int64_t), intent(in) :: extents(:)
    integer :: known
    known = min(size(extents), size(array%extents))
    array%values = c_loc(flat)
    array%rank = size(extents)
    array%extents(:known) = max(extents(:known), 0_c_int64_t)  ! gfortran: -1 if empty
  end subroutine

  subroutine flatten_pairs(pairs, flat, array)
    integer, intent(in) :: pairs(..)
    integer(c_int64_t), allocatable, target, intent(out) :: flat(:)
    type(flat_array), intent(out) :: array
    select rank (pairs)
    rank (1); flat = pairs
    rank (2); flat = pack(pairs, .true.)
    rank (3); flat = pack(pairs, .true.)
    rank default
      array%rank = 0  ! which the C side rejects
      return
    end select
    call describe(array, flat, shape(pairs, c_int64_t))
  end subroutine

  pure integer(c_int) function role_or_default(role)
    integer, intent(in), optional :: role
    role_or_default = kalmia_analysed
    if (present(role)) role_or_default = role
  end function

  !> Hands a status to the caller or, where there is no `stat` to take an error, stops.
  subroutine report(status, stat)
    integer(c_int), intent(in) :: status
    integer, intent(out), optional :: stat
    if (present(stat)) then
      stat = max(status, kalmia_ok)
    else if (status > kalmia_ok) then
      ! No Fortran I/O here: the call may be part of a print statement, whose unit is locked.
      call c_announce_stop()
      stop status, quiet=.true.
    end if
  end subroutine

  integer function index_of(ask, handle, stat)
    procedure(gives_index) :: ask
    type(c_ptr), intent(in) :: handle
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: answer
    answer = -1
    call report(ask(handle, answer), stat)
    index_of = int(answer)
  end function

  integer function comm_of(ask, handle, stat)
    use mpi_f08, only: MPI_COMM_NULL
    procedure(gives_comm) :: ask
    type(c_ptr), intent(in) :: handle
    integer, intent(out), optional :: stat
    integer(c_int) :: answer
    answer = MPI_COMM_NULL%MPI_VAL
    call report(ask(handle, answer), stat)
    comm_of = answer
  end function

  !> A model's procedure travels as the user pointer of the C callback that calls it.
  pure type(c_ptr) function as_user(address)
    type(c_funptr), intent(in) :: address
    as_user = transfer(address, c_null_ptr)
  end function
end module kalmia_internal_conversions
