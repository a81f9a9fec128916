!> What is particular to the Fortran interface. With the argument `stop`, it makes a mistake on one
!> rank without `stat`.
module fortran_cases
  use, intrinsic :: iso_fortran_env, only: int64, real32, real64
  use mpi_f08
  use kalmia
  implicit none
  private
  public :: run_cases, stop_without_stat

  type :: cell
    real(real64) :: depth, heat, salt
  end type

  type(kalmia_session) :: da
  type(kalmia_grid) :: grid
  integer :: rank, ranks, analyses
  logical :: is_last
  real(real64), target :: tracers(0:4, 0:3, 2, 3), flat(12), scalar
  real(real32), target :: upside_down(2, 2, 3)
  type(cell), target :: cells(3, 2, 2)

contains

  subroutine check(condition, what)
    logical, intent(in) :: condition
    character(*), intent(in) :: what
    if (condition) return
    print '(a, i0, 4a)', 'rank ', rank, ' failed: ', what, '; last error: ', kalmia_last_error()
    error stop 1
  end subroutine

  subroutine check_error(stat, expected, part)
    integer, intent(in) :: stat, expected
    character(*), intent(in) :: part
    character(:), allocatable :: message
    message = kalmia_last_error()
    call check(stat == expected .and. index(message, part) > 0, part)
  end subroutine

  !> One task, in which each rank has 3 x 2 x 2 points.
  subroutine start()
    type(kalmia_config) :: config
    type(MPI_Comm) :: comm
    call kalmia_free(da)
    call kalmia_config_set(config, 'ensemble.members', 3)
    call kalmia_config_set(config, 'parallel.tasks  ', 1_int64)
    call kalmia_config_set(config, 'output.quiet', .true.)
    call kalmia_config_set(config, 'filter.method', 'etkf    ')
    call kalmia_config_set(config, 'time.interval', 0.5_real64)
    call kalmia_create(da, MPI_COMM_WORLD, config)
    call kalmia_config_free(config)
    call kalmia_model_comm(da, comm)
    call MPI_Comm_rank(comm, rank)
    call MPI_Comm_size(comm, ranks)
    is_last = rank == ranks - 1
    call kalmia_add_grid(da, grid, [1.0, 2.0, 3.0], 2*rank + [1.0, 2.0], [1.0, 2.0], &
                         first=[1, 2*rank + 1])
    call kalmia_on_initial(da, fill)
  end subroutine

  !> Each value spells out its member and position.
  elemental real(real64) function code(member, x, y, level)
    integer, intent(in) :: member, x, y, level
    code = 1000*member + 100*y + 10*x + level
  end function

  subroutine fill(member)
    integer, intent(in) :: member
    integer :: i, j, k
    do concurrent(i=1:3, j=1:2, k=1:2)
      tracers(i, j, k, :) = code(member, i, 2*rank + j, k) + [0.0, 0.25, 0.5]
      upside_down(3 - k, j, i) = real(code(member, i, 2*rank + j, k), real32)
      cells(i, j, k)%heat = code(member, i, 2*rank + j, k)
      flat(i + 3*(j - 1) + 6*(k - 1)) = code(member, i, 2*rank + j, k)
    end do
    scalar = member
  end subroutine

  subroutine inspect(view)
    type(kalmia_view), intent(in) :: view
    character(12), parameter :: names(*) = [character(12) :: 'tracer_1', 'tracer_3', 'flipped', &
                                            'heat', 'flat']
    type(kalmia_field_view) :: field
    integer :: n, member, k
    analyses = analyses + 1
    call check(kalmia_view_cycle(view) == 1, 'the cycle')
    call check(kalmia_view_iteration(view) == 1, 'the iteration')
    call check(kalmia_view_time(view) == 0.5, 'the time')
    do n = 1, size(names)
      call kalmia_view_field(view, names(n), field)
      call check(all(field%numbers == field%x + 3*(field%y - 1)), 'column numbers from 1')
      do member = 1, kalmia_view_members(view)
        do k = 1, field%levels
          call check(all(field%values(field%columns*(k - 1) + 1:field%columns*k, member) &
                         == code(member, nint(field%x), nint(field%y), k) &
                         + merge(0.5, 0.0, n == 2)), names(n))
        end do
      end do
    end do
  end subroutine

  subroutine arrays_are_used_in_place()
    type(kalmia_forecast) :: forecast, current
    integer :: seen
    call start()
    tracers = -1
    cells = cell(-1, -1, -1)
    call kalmia_add_field(da, 'tracer', grid, tracers(1:3, 1:2, :, :))
    call kalmia_add_field(da, 'flipped', grid, upside_down(2:1:-1, :, :), axes='zyx')
    call kalmia_add_field(da, 'heat', grid, cells%heat)
    call kalmia_add_field(da, 'flat', grid, flat, role=kalmia_carried)
    call kalmia_add_parameter(da, 'scalar', scalar)
    call kalmia_before_analysis(da, inspect)
    call check(all([kalmia_task(da), kalmia_tasks(da), kalmia_members(da)] == [1, 1, 3]), 'split')
    seen = 0
    analyses = 0
    do while (kalmia_next(da, forecast))
      seen = seen + forecast%member
      current = kalmia_current_forecast(da)
      call check(scalar == forecast%member .and. current%member == forecast%member, 'members')
      call check(cells(2, 1, 2)%heat == code(forecast%member, 2, 2*rank + 1, 2), 'a component')
    end do
    call check(seen == 6 .and. analyses == 1, 'each member once')
    call check(all(tracers(0, :, :, :) == -1) .and. all(tracers(:, 3, :, :) == -1), 'halos')
    call check(all(cells%depth == -1) .and. all(cells%salt == -1), 'other components')
  end subroutine

  subroutine wrong_shapes_are_errors_on_all_ranks()
    real(real64), allocatable, target :: never_allocated(:, :, :)
    type(kalmia_session) :: never_made
    type(kalmia_grid) :: other
    integer :: stat
    call start()
    call kalmia_add_field(da, 'halo', grid, tracers(merge(0, 1, is_last):3, 1:2, :, 1), stat=stat)
    call check_error(stat, kalmia_bad_input, "'halo' has the shape (4, 2, 2)")
    call kalmia_add_field(da, 'turned', grid, upside_down, stat=stat)
    call check_error(stat, kalmia_bad_input, "is (3, 2, 2) along 'xyz'")
    call kalmia_add_field(da, 'turned', grid, upside_down, axes='zzx', stat=stat)
    call check_error(stat, kalmia_bad_input, "axes='zzx'")
    call kalmia_add_field(da, 'none', grid, never_allocated, stat=stat)
    call check_error(stat, kalmia_bad_input, 'not allocated')
    call kalmia_add_field(da, 'flat', other, flat, stat=stat)
    call check_error(stat, kalmia_bad_input, "not one of this session's")
    call kalmia_add_field(merge(never_made, da, is_last), 'flat', grid, flat, stat=stat)
    call check_error(stat, kalmia_bad_input, 'the session is null')
    call kalmia_add_parameter(da, 'gaps', flat(::2), stat=stat)
    call check_error(stat, kalmia_bad_input, 'must be contiguous')
    call kalmia_set_mask(da, grid, upside_down(1, :, :) > 0, stat)
    call check_error(stat, kalmia_bad_input, '`is_valid` has the shape (2, 3)')
    call kalmia_set_heights(da, grid, upside_down, stat)
    call check_error(stat, kalmia_bad_input, '`z` has the shape (2, 2, 3)')
    call kalmia_add_curvilinear_grid(da, other, upside_down(1, :, :), upside_down(:, :, 1), stat=stat)
    call check_error(stat, kalmia_bad_input, '(2, 3) and (2, 2)')
    call kalmia_add_unstructured_grid(da, other, [1, 2], [1.0], [1.0], stat=stat)
    call check_error(stat, kalmia_bad_input, '2, 1 and 1')
    call kalmia_add_field(da, 'flat', grid, flat, stat=stat)
    call check(stat == kalmia_ok, 'a right call after wrong ones')
  end subroutine

  subroutine see_midpoints(view)
    type(kalmia_view), intent(in) :: view
    real(real64), pointer :: predicted(:, :)
    type(MPI_Comm) :: comm
    integer :: n
    call kalmia_view_predicted(view, predicted)
    do n = 1, size(predicted, 2)
      call check(all(abs(predicted(:, n) - (code([1, 2, 3], 1, 1, 1) + 55)) < 1e-9), 'midpoint')
    end do
    call kalmia_view_comm(view, comm)
    call MPI_Allreduce(size(predicted, 2), analyses, 1, MPI_INTEGER, MPI_SUM, comm)
  end subroutine

  subroutine other_grids_count_from_one()
    type(kalmia_grid) :: bent, mesh
    type(kalmia_observation) :: midpoint(1)
    real(real64) :: x(3, 2), y(3, 2)
    real(real32) :: time
    integer :: i, steps
    call start()
    x = spread([1, 2, 3], 2, 2)
    y = spread(2*rank + [1, 2], 1, 3)
    call kalmia_add_curvilinear_grid(da, bent, x, y, first=[1, 2*rank + 1])
    call kalmia_add_unstructured_grid(da, mesh, [(6*rank + i, i=1, 6)], [x], [y], [1.0d0, 2.0d0])
    call kalmia_set_triangles(da, mesh, reshape([1, 2, 5, 1, 5, 4], [3, 2]))
    call kalmia_set_heights(da, mesh, spread([10.0, 20.0], 1, 6))
    call kalmia_add_field(da, 'bent', bent, tracers(1:3, 1:2, 1, 1))
    call kalmia_add_field(da, 'mesh', mesh, flat)
    midpoint = kalmia_observation(x=1.5, y=1.5, value=2000, error_sd=1)
    call kalmia_add_observations(da, 'bent', midpoint)
    midpoint%z = 10
    call kalmia_add_observations(da, 'mesh', midpoint)
    call kalmia_after_analysis(da, see_midpoints)
    steps = 0
    do while (kalmia_step(da, time))
      time = time + 0.1
      steps = steps + 1
    end do
    call check(steps == 15 .and. time == 0.5, 'five steps for each member')
    call check(analyses == 2, 'both observations in view')
    call check(kalmia_statistic(da, 'observations.used') == 2, 'both observations used')
  end subroutine

  subroutine give_up(forecast)
    type(kalmia_forecast), intent(in) :: forecast
    if (is_last) call kalmia_callback_error('the solver diverged')
  end subroutine

  subroutine failures_reach_all_ranks()
    type(kalmia_forecast) :: forecast
    character(:), allocatable :: mistakes
    integer :: stat
    call start()
    call kalmia_add_field(da, 'flat', grid, flat)
    call kalmia_check_coupling(da, give_up, mistakes)
    call check(index(mistakes, 'the solver diverged') > 0, 'a finding')
    call kalmia_check_linear_model(da, give_up, mistakes)
    call check(len(mistakes) > 0, 'no linear model')
    call kalmia_run(da, give_up, stat)
    call check_error(stat, kalmia_failure, 'the solver diverged')

    call start()
    call kalmia_add_field(da, 'flat', grid, flat)
    do while (kalmia_next(da, forecast, stat))
      if (is_last) call kalmia_fail(da, 'too fast')
    end do
    call check_error(stat, kalmia_failure, 'too fast')
    call kalmia_park(da, 2, stat)
    call check_error(stat, kalmia_bad_input, 'no task')

    call kalmia_free(da)
    call kalmia_create(da, MPI_COMM_WORLD, 'absent.toml', stat)
    call check_error(stat, kalmia_bad_input, 'absent.toml')
  end subroutine

  subroutine run_cases()
    call arrays_are_used_in_place()
    call wrong_shapes_are_errors_on_all_ranks()
    call other_grids_count_from_one()
    call failures_reach_all_ranks()
    call check(verify(kalmia_version(), '0123456789.') == 0, 'the version')
  end subroutine

  subroutine stop_without_stat()
    call start()
    if (is_last) print *, kalmia_statistic(da, 'nothing')
    call MPI_Barrier(MPI_COMM_WORLD)
    print *, 'went on'
  end subroutine
end module fortran_cases

program fortran_interface
  use mpi_f08
  use fortran_cases
  implicit none
  call MPI_Init()
  if (command_argument_count() > 0) call stop_without_stat()
  call run_cases()
  call MPI_Finalize()
end program fortran_interface
