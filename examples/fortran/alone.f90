program main
  use mpi_f08
  use ocean
  implicit none
  type(MPI_Comm) :: comm

  call MPI_Init()
  comm = MPI_COMM_WORLD
  call set_up(comm)

  do while (time < 20)
    call take_step()
  end do

  call print_totals()
  call MPI_Finalize()
end program main
