program main
  use mpi_f08
  use ocean
  use ocean_colour, only: predict_colour, satellite_pixels
  use kalmia
  implicit none
  type(MPI_Comm) :: comm
  type(kalmia_session) :: da
  type(kalmia_grid) :: grid

  call MPI_Init()
  call kalmia_create(da, MPI_COMM_WORLD, 'da.toml')
  call kalmia_model_comm(da, comm)
  call set_up(comm)

  call kalmia_add_grid(da, grid, x, y, first=[1, first_row])
  call kalmia_set_mask(da, grid, is_sea(1:nx, 1:ny))
  call kalmia_add_field(da, 'nutrient', grid, nutrient(1:nx, 1:ny))
  call kalmia_add_field(da, 'plankton', grid, plankton(1:nx, 1:ny))
  call kalmia_on_initial(da, seed_fields)
  call kalmia_add_observations(da, 'colour', satellite_pixels())
  call kalmia_set_operator(da, 'colour', grid, predict_colour)

  do while (kalmia_step(da, time))
    call take_step()
  end do

  call print_totals()
  call kalmia_free(da)
  call MPI_Finalize()
end program main
