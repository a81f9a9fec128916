module ocean_forecast
  use ocean
  use kalmia
  implicit none
contains
  subroutine advance(forecast)
    type(kalmia_forecast), intent(in) :: forecast
    time = forecast%start
    do while (time < forecast%end)
      call take_step()
    end do
  end subroutine
end module ocean_forecast

!> Registers the model as coupled.f90 does, and looks for the usual mistakes.
program check
  use mpi_f08
  use ocean
  use ocean_forecast, only: advance
  use kalmia
  implicit none
  type(MPI_Comm) :: comm
  type(kalmia_session) :: da
  type(kalmia_grid) :: grid
  character(:), allocatable :: mistakes

  call MPI_Init()
  call kalmia_create(da, MPI_COMM_WORLD, 'da.toml')
  call kalmia_model_comm(da, comm)
  call set_up(comm)
  call kalmia_add_grid(da, grid, x, y, first=[1, first_row])
  call kalmia_set_mask(da, grid, is_sea(1:nx, 1:ny))
  call kalmia_add_field(da, 'nutrient', grid, nutrient(1:nx, 1:ny))
  call kalmia_add_field(da, 'plankton', grid, plankton(1:nx, 1:ny))
  call kalmia_on_initial(da, seed_fields)

  call kalmia_check_coupling(da, advance, mistakes)
  if (first_row == 1 .and. mistakes /= '') print '(a)', mistakes

  call kalmia_free(da)
  call MPI_Finalize()
  if (mistakes /= '') stop 1
  deallocate (mistakes)
end program check
