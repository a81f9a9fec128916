!> Nutrient and plankton, carried round an island by a gyre. Each rank holds a band of rows, with a
!> halo. Nothing here knows of assimilation.
module ocean
  use, intrinsic :: iso_fortran_env, only: wp => real64
  use mpi_f08
  implicit none
  private
  public :: wp, set_up, seed_fields, take_step, print_totals

  integer, parameter, public :: nx = 40, global_ny = 30
  real(wp), parameter :: dx = 10, dt = 0.25_wp                ! km, days
  real(wp), parameter :: mixing = 5                           ! km^2 / day
  real(wp), parameter :: growth = 0.3_wp, mortality = 0.1_wp  ! 1 / day
  real(wp), parameter :: pi = acos(-1.0_wp)

  real(wp), allocatable, public, target :: nutrient(:, :), plankton(:, :)  ! (0:nx + 1, 0:ny + 1)
  logical, allocatable, public :: is_sea(:, :)
  real(wp), allocatable, public :: x(:), y(:)
  real(wp), public :: time = 0
  integer, public :: ny, first_row

  real(wp), allocatable :: stream(:, :)  ! at the north-east corner of each cell
  type(MPI_Comm) :: comm
  integer :: south, north

contains

  subroutine set_up(model_comm)
    type(MPI_Comm), intent(in) :: model_comm
    integer :: rank, ranks, i, j
    comm = model_comm
    call MPI_Comm_rank(comm, rank)
    call MPI_Comm_size(comm, ranks)
    south = merge(rank - 1, MPI_PROC_NULL, rank > 0)
    north = merge(rank + 1, MPI_PROC_NULL, rank < ranks - 1)
    first_row = rank*global_ny/ranks + 1
    ny = (rank + 1)*global_ny/ranks + 1 - first_row
    x = [(i*dx, i=1, nx)]
    y = [((first_row + j - 1)*dx, j=1, ny)]

    allocate (nutrient(0:nx + 1, 0:ny + 1), plankton(0:nx + 1, 0:ny + 1), source=0.0_wp)
    allocate (is_sea(0:nx + 1, 0:ny + 1), stream(0:nx, 0:ny))
    do concurrent(i=0:nx + 1, j=0:ny + 1)
      is_sea(i, j) = is_wet(i, first_row + j - 1)
    end do
    do concurrent(i=0:nx, j=0:ny)
      stream(i, j) = gyre(i, first_row + j - 1)
    end do
    call seed_fields(1)
  end subroutine

  pure logical function is_wet(i, row)
    integer, intent(in) :: i, row
    is_wet = i >= 1 .and. i <= nx .and. row >= 1 .and. row <= global_ny &
             .and. hypot(i - 20.5_wp, row - 15.5_wp) > 3
  end function

  !> Constant along both coasts, so that nothing flows through them.
  pure real(wp) function gyre(i, row)
    integer, intent(in) :: i, row
    gyre = 1000*min(0.85_wp, sin(pi*i/nx)*sin(pi*row/global_ny))
  end function

  !> Smooth, positive fields that depend on the seed alone, and not on the ranks.
  subroutine seed_fields(seed)
    integer, intent(in) :: seed
    integer :: i, j
    do concurrent(i=1:nx, j=1:ny, is_sea(i, j))
      nutrient(i, j) = 0.5_wp*exp(pattern(2*seed, x(i), y(j)))
      plankton(i, j) = exp(pattern(2*seed + 1, x(i), y(j)))
    end do
  end subroutine

  pure real(wp) function pattern(seed, east, up)
    integer, intent(in) :: seed
    real(wp), intent(in) :: east, up
    integer :: k, l
    pattern = 0
    do l = 0, 2
      do k = -2, 2
        pattern = pattern + 0.15_wp*cos((k*east + l*up)/120 + 1000*sin(real(seed*15 + 5*l + k, wp)))
      end do
    end do
  end function

  subroutine take_step()
    real(wp) :: uptake(nx, ny)
    call transport(nutrient)
    call transport(plankton)
    associate (n => nutrient(1:nx, 1:ny), p => plankton(1:nx, 1:ny))
      uptake = dt*(growth*n/(1 + n) - mortality)*p
      n = n - uptake
      p = p + uptake
    end associate
    time = time + dt
  end subroutine

  subroutine transport(c)
    real(wp), intent(inout), contiguous :: c(0:, 0:)
    real(wp) :: eastward(0:nx, ny), northward(nx, 0:ny)
    call MPI_Sendrecv(c(:, ny), nx + 2, MPI_REAL8, north, 0, c(:, 0), nx + 2, MPI_REAL8, south, 0, &
                      comm, MPI_STATUS_IGNORE)
    call MPI_Sendrecv(c(:, 1), nx + 2, MPI_REAL8, south, 1, c(:, ny + 1), nx + 2, MPI_REAL8, north, &
                      1, comm, MPI_STATUS_IGNORE)
    eastward = flux((stream(:, 0:ny - 1) - stream(:, 1:ny))/dx, c(0:nx, 1:ny), c(1:nx + 1, 1:ny), &
                    is_sea(0:nx, 1:ny) .and. is_sea(1:nx + 1, 1:ny))
    northward = flux((stream(1:nx, :) - stream(0:nx - 1, :))/dx, c(1:nx, 0:ny), c(1:nx, 1:ny + 1), &
                     is_sea(1:nx, 0:ny) .and. is_sea(1:nx, 1:ny + 1))
    c(1:nx, 1:ny) = c(1:nx, 1:ny) - dt/dx*(eastward(1:nx, :) - eastward(0:nx - 1, :) &
                                           + northward(:, 1:ny) - northward(:, 0:ny - 1))
  end subroutine

  !> Upwind advection and mixing through the face between two cells.
  elemental real(wp) function flux(speed, behind, ahead, is_open)
    real(wp), intent(in) :: speed, behind, ahead
    logical, intent(in) :: is_open
    flux = 0
    if (is_open) flux = speed*merge(behind, ahead, speed > 0) - mixing*(ahead - behind)/dx
  end function

  subroutine print_totals()
    real(wp) :: totals(2)
    totals = [sum(nutrient(1:nx, 1:ny)), sum(plankton(1:nx, 1:ny))]
    call MPI_Allreduce(MPI_IN_PLACE, totals, 2, MPI_REAL8, MPI_SUM, comm)
    if (south == MPI_PROC_NULL) print '(a, f5.1, 2(a, f9.3))', 'day', time, ': nutrient', &
      totals(1), ', plankton', totals(2)
  end subroutine
end module ocean
