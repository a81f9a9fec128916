!> A satellite that sees the colour of the sea, which saturates as plankton grows.
module ocean_colour
  use kalmia
  use ocean
  implicit none
  private
  public :: predict_colour, satellite_pixels

contains

  !> The observation operator. Each rank gets the observations nearest to its own columns.
  subroutine predict_colour(observations, predicted)
    type(kalmia_observation), intent(in) :: observations(:)
    real(wp), intent(out) :: predicted(:)
    integer :: k, i, j
    do k = 1, size(observations)
      i = mod(int(observations(k)%column) - 1, nx) + 1
      j = (int(observations(k)%column) - 1)/nx + 1
      predicted(k) = plankton(i, j)/(1 + plankton(i, j))
    end do
  end subroutine

  !> Every other day, one cell in 13 of this rank's sea. Real data would have a `value`.
  function satellite_pixels() result(pixels)
    type(kalmia_observation), allocatable :: pixels(:)
    integer :: day, i, j, cell
    allocate (pixels(0))
    do day = 2, 20, 2
      do j = 1, ny
        do i = 1, nx
          cell = i + nx*(first_row + j - 2)
          if (.not. is_sea(i, j) .or. mod(4*cell + day, 13) /= 0) cycle
          pixels = [pixels, kalmia_observation(cell, x(i), y(j), time=day, error_sd=0.02_wp)]
        end do
      end do
    end do
  end function
end module ocean_colour
