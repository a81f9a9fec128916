!> Tiles, surface fields, carried state and integer clocks, as Fortran passes them.
module tile_cases
  use, intrinsic :: iso_fortran_env, only: int8, int64, real32, real64
  use mpi_f08
  use kalmia
  implicit none
  private
  public :: run_cases

  type :: calendar
    integer :: day
    logical :: is_leap
    character(5) :: name
  end type

  ! Each rank has three rows of 5 columns, in a tile of 2 columns padded to 3, and then one of 3.
  integer, parameter :: widths(2) = [2, 3], starts(2) = [4, 1]
  type(kalmia_session) :: da
  integer :: rank, analyses, loads
  real(real64), target :: tracers(0:4, 0:4, 2, 2, 2)  ! (i, j, k, tracer, tile)
  real(real32), target :: ice(3, 3, 2)
  type(calendar) :: today
  complex(real64) :: spectra(2, 2, 2, 1, 1, 1, 1, 2)
  integer(int8), allocatable :: flags(:)
  character(3) :: words(2)

contains

  subroutine check(condition, what)
    logical, intent(in) :: condition
    character(*), intent(in) :: what
    if (condition) return
    print '(a, i0, 4a)', 'rank ', rank, ' failed: ', what, '; last error: ', kalmia_last_error()
    error stop 1
  end subroutine

  subroutine check_refusal(stat, part)
    integer, intent(in) :: stat
    character(*), intent(in) :: part
    character(:), allocatable :: message
    message = kalmia_last_error()
    call check(stat == kalmia_bad_input .and. index(message, part) > 0, part)
  end subroutine

  !> Each value spells out its member and position.
  elemental real(real64) function code(member, x, y, level)
    integer, intent(in) :: member, x, y, level
    code = 10000*member + 100*y + 10*x + level
  end function

  subroutine fill(member)
    integer, intent(in) :: member
    integer :: i, j, k, t
    do concurrent(i=1:3, j=1:3, k=1:2, t=1:2)
      tracers(i, j, k, :, t) = code(member, starts(t) + i - 1, 3*rank + j, k) + [0.0, 0.5]
    end do
    tracers(2, :, :, :, 1) = kalmia_absent  ! x = 5 is land
    ice = real(tracers(1:3, 1:3, 1, 1, :), real32)
    tracers(0, :, :, :, :) = -member
    today = calendar(member, member == 2, 'march')
    spectra = cmplx(member, rank, real64)
    flags = int(member, int8)
    words = achar(iachar('a') + member)
  end subroutine

  subroutine check_member(forecast)
    type(kalmia_forecast), intent(in) :: forecast
    loads = loads + 1
    call check(today%day == forecast%member .and. (today%is_leap .eqv. today%day == 2), 'a type')
    call check(all(spectra == cmplx(today%day, rank, real64)), 'complex values of rank 8')
    call check(all(flags == today%day) .and. words(2) == achar(iachar('a') + today%day), 'bytes')
    call check(all(tracers(0, :, :, :, :) == -today%day), 'halos')
  end subroutine

  subroutine check_places(view)
    type(kalmia_view), intent(in) :: view
    type(kalmia_field_view) :: deep, top
    logical, allocatable :: is_sea(:)
    analyses = analyses + 1
    call kalmia_view_field(view, 'tracer_2', deep)
    call kalmia_view_field(view, 'ice', top)
    call check(deep%levels == 2 .and. top%levels == 1, 'levels')
    is_sea = deep%x /= 5
    call check(all(pack(deep%values(deep%columns + 1:, 3) - 0.5 &
                        - code(3, nint(deep%x), nint(deep%y), 2), is_sea) == 0), 'places')
    call check(all(pack(top%values(:, 2) - code(2, nint(top%x), nint(top%y), 1), is_sea) == 0), &
               'surface places')
    call check(all(deep%numbers == nint(deep%x + 5*(deep%y - 1))), 'numbers')
  end subroutine

  subroutine run_case(is_curvilinear)
    logical, intent(in) :: is_curvilinear
    type(kalmia_config) :: config
    type(kalmia_grid) :: grid
    real(real64) :: x(3, 3, 2), y(3, 3, 2)
    integer :: first(2, 2), sizes(2, 2), i, j, t, stat, short_clock
    integer(int64) :: long_clock
    integer, allocatable :: nothing(:)
    call kalmia_config_parse(config, 'ensemble.members = 3'//new_line('a')// &
                             'parallel.tasks = 1'//new_line('a')// &
                             'filter.method = "none"'//new_line('a')// &
                             'time = { start = 7, interval = 2, cycles = 2 }')
    call kalmia_create(da, MPI_COMM_WORLD, config)
    call kalmia_config_free(config)
    call MPI_Comm_rank(MPI_COMM_WORLD, rank)
    do concurrent(i=1:3, j=1:3, t=1:2)
      x(i, j, t) = starts(t) + i - 1
      y(i, j, t) = 3*rank + j
    end do
    first = reshape([starts(1), 3*rank + 1, starts(2), 3*rank + 1], [2, 2])
    sizes = reshape([widths(1), 3, widths(2), 3], [2, 2])

    call kalmia_add_tiled_grid(da, grid, x(:, 1, :), y(1, :, 1:1), stat=stat)
    call check_refusal(stat, 'have (3, 2) and (3, 1)')
    call kalmia_add_tiled_grid(da, grid, x(:, 1, :), y(1, :, :), first=first(:, 1:1), stat=stat)
    call check_refusal(stat, '`first` must have the shape (2) or (2, 2 tiles)')
    call kalmia_add_tiled_grid(da, grid, x(:, 1, :), y(1, :, :), sizes=2*sizes, stat=stat)
    call check_refusal(stat, '`sizes` gives tile 1')
    if (is_curvilinear) then
      call kalmia_add_tiled_curvilinear_grid(da, grid, x, y, [1d0, 2d0], first, sizes)
      call kalmia_set_mask(da, grid, spread(x /= 5, 3, 2))
    else
      call kalmia_add_tiled_grid(da, grid, x(:, 1, :), y(1, :, :), [1d0, 2d0], first, sizes)
      call kalmia_set_mask(da, grid, x /= 5)
    end if
    call kalmia_add_field(da, 'ice', grid, ice, axes='xyt', stat=stat)
    call check_refusal(stat, 'goes to add_surface_field')
    call kalmia_add_field(da, 'tracer', grid, tracers(1:3, 1:3, :, :, :), axes='xyznt')
    call kalmia_add_surface_field(da, 'ice', grid, ice)
    call kalmia_add_carried(da, 'inner', tracers(1:3, :, :, :, :), stat=stat)
    call check_refusal(stat, 'must be contiguous')
    allocate (nothing(0))
    if (.not. allocated(flags)) allocate (flags(rank + 1))
    call kalmia_add_carried(da, 'all', today, spectra, flags, words, tracers, nothing)
    call kalmia_add_carried(da, 'again', spectra, stat=stat)
    call check_refusal(stat, "'all_2' and 'again' share memory")
    call kalmia_on_initial(da, fill)
    call kalmia_after_load(da, check_member)
    call kalmia_before_analysis(da, check_places)

    analyses = 0
    loads = 0
    short_clock = 0
    long_clock = 0
    if (is_curvilinear) then
      do while (kalmia_step(da, long_clock))
        long_clock = long_clock + 1
      end do
    else
      do while (kalmia_step(da, short_clock))
        short_clock = short_clock + 2
      end do
    end if
    call check(short_clock + long_clock == 11 .and. analyses == 2 .and. loads == 7, 'the loop')
    call kalmia_free(da)
  end subroutine

  subroutine run_cases()
    call run_case(.false.)
    call run_case(.true.)
  end subroutine
end module tile_cases

program fortran_tiles
  use tile_cases, only: run_cases
  implicit none
  call run_cases()
end program fortran_tiles
