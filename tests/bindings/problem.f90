!> The problem of problem.h. It uses the integer communicators of `mpi`.
module problem
  use, intrinsic :: iso_c_binding, only: c_char, c_double, c_float, c_int, c_null_char
  use mpi, only: MPI_Comm_rank, MPI_Comm_size, MPI_COMM_WORLD
  use kalmia
  implicit none
  private
  public :: solve_in_fortran

  integer, parameter :: nx = 6, rows = 4, nz = 2
  integer, parameter :: with_analysis = 1, with_transform = 2, with_update = 3, &
                        with_increment = 4, with_linear_model = 5, with_smoother = 6, &
                        with_local_filter = 7
  type(kalmia_session) :: da
  integer :: rows_before, ny
  real(c_double), target :: t(0:nx + 1, 0:rows + 1, nz), dt(0:nx + 1, 0:rows + 1, nz), p
  real(c_float), target :: s(nz, nx, rows)
  real(c_double), allocatable :: kept(:)

contains

  integer(c_int) function solve_in_fortran(toml, variant, record) bind(C) result(status)
    character(kind=c_char), intent(in) :: toml(*)
    integer(c_int), value :: variant
    real(c_double), intent(inout) :: record(*)
    real, parameter :: axis(6) = [0, 1, 2, 3, 4, 5]
    type(kalmia_config) :: config
    type(kalmia_grid) :: grid
    integer :: rank, ranks, comm, others, error, i, j, length

    length = 0
    do while (toml(length + 1) /= c_null_char)
      length = length + 1
    end do
    call kalmia_config_parse(config, transfer(toml(:length), repeat(' ', length)))
    call kalmia_config_set(config, 'time.interval', 0.1)
    call kalmia_create(da, MPI_COMM_WORLD, config)
    call kalmia_model_comm(da, comm)
    call MPI_Comm_rank(comm, rank, error)
    call MPI_Comm_size(comm, ranks, error)
    rows_before = rank*rows/ranks
    ny = (rank + 1)*rows/ranks - rows_before
    others = merge(kalmia_carried, kalmia_analysed, variant == with_linear_model)
    kept = [real(c_double) ::]

    call kalmia_add_grid(da, grid, axis, axis(rows_before + 1:rows_before + ny), axis(:nz), &
                         first=[1, rows_before + 1])
    call kalmia_set_mask(da, grid, reshape([((i /= 6 .or. rows_before + j /= 1, i=1, nx), j=1, ny)], &
                                           [nx, ny]))
    call kalmia_add_field(da, 't', grid, t(1:nx, 1:ny, :))
    call kalmia_add_field(da, 's', grid, s(:, :, 1:ny), others, axes='zxy')
    call kalmia_add_parameter(da, 'p', p, others)
    call kalmia_on_initial(da, fill)
    call kalmia_on_window(da, supply)
    call kalmia_set_operator(da, 'square', grid, square)
    call kalmia_after_analysis(da, keep)
    select case (variant)
    case (with_analysis); call kalmia_set_analysis(da, halve)
    case (with_transform); call kalmia_set_transform(da, shift, halve)
    case (with_update); call kalmia_set_update(da, relax)
    case (with_increment); call kalmia_set_increment(da, nudge)
    case (with_local_filter); call kalmia_set_local_filter(da, pull)
    case (with_smoother); call kalmia_after_smoothing(da, keep)
    case (with_linear_model)
      call kalmia_add_perturbation(da, 't', dt(1:nx, 1:ny, :))
      call kalmia_set_linear_model(da, tangent, tangent)
      call kalmia_set_linear_operator(da, 'square', square_tangent, square_adjoint)
      call kalmia_set_covariance(da, halve)
    end select
    call kalmia_run(da, advance, status)
    record(:size(kept)) = kept
    call kalmia_free(da)
    call kalmia_config_free(config)
  end function

  subroutine fill(member)
    integer, intent(in) :: member
    integer :: i, j, k, n
    n = member - 1
    do concurrent(i=0:nx - 1, j=0:ny - 1, k=0:nz - 1)
      t(i + 1, j + 1, k + 1) = mod((7*i + 3*(rows_before + j) + 5*k + n)*(n + 2), 13)/8.0
      s(k + 1, i + 1, j + 1) = mod(i + 2*(rows_before + j) + k + 3*n, 7)/4.0
    end do
    p = 1 + n/16.0
  end subroutine

  subroutine advance(f)
    type(kalmia_forecast), intent(in) :: f
    integer :: k
    do k = 1, nz
      t(1:nx, 1:ny, k) = t(1:nx, 1:ny, k)/2 + (p*s(k, :, 1:ny))*(f%end - f%start)
    end do
  end subroutine

  subroutine tangent(f)
    type(kalmia_forecast), intent(in) :: f
    dt(1:nx, 1:ny, :) = dt(1:nx, 1:ny, :)/2
  end subroutine

  subroutine supply(window)
    type(kalmia_window), intent(in) :: window
    call kalmia_add_observations(da, 'square', &
      [kalmia_observation(1, 4, 2, 0, value=window%cycle, error_sd=0.5)])
    call kalmia_add_observations(da, 't', [kalmia_observation(1, 1.5, 1.25, 0.5, &
                                                              value=window%cycle, error_sd=0.5)])
  end subroutine

  subroutine square(observations, predicted)
    type(kalmia_observation), intent(in) :: observations(:)
    real(c_double), intent(out) :: predicted(:)
    real(c_double), allocatable :: surface(:)
    surface = pack(t(1:nx, 1:ny, 1), .true.)
    predicted = surface(observations%column)**2
  end subroutine

  subroutine square_tangent(observations, changes)
    type(kalmia_observation), intent(in) :: observations(:)
    real(c_double), intent(out) :: changes(:)
    real(c_double), allocatable :: surface(:)
    surface = pack(2*t(1:nx, 1:ny, 1)*dt(1:nx, 1:ny, 1), .true.)
    changes = surface(observations%column)
  end subroutine

  subroutine square_adjoint(observations, weights)
    type(kalmia_observation), intent(in) :: observations(:)
    real(c_double), intent(in) :: weights(:)
    integer :: i, j, n
    do n = 1, size(observations)
      i = mod(int(observations(n)%column) - 1, nx) + 1
      j = (int(observations(n)%column) - 1)/nx + 1
      dt(i, j, 1) = dt(i, j, 1) + 2*t(i, j, 1)*weights(n)
    end do
  end subroutine

  subroutine keep(view)
    type(kalmia_view), intent(in) :: view
    character(*), parameter :: names = 'tsp'
    type(kalmia_field_view) :: field
    integer :: n
    do n = 1, len(names)
      call kalmia_view_field(view, names(n:n), field)
      kept = [kept, field%values]
    end do
  end subroutine

  subroutine halve(view)
    type(kalmia_view), intent(in) :: view
    type(kalmia_field_view) :: field
    call kalmia_view_field(view, 't', field)
    field%values = field%values/2
  end subroutine

  subroutine relax(prior, posterior)
    type(kalmia_view), intent(in) :: prior, posterior
    type(kalmia_field_view) :: before, after
    call kalmia_view_field(prior, 't', before)
    call kalmia_view_field(posterior, 't', after)
    after%values = (after%values + before%values)/2
  end subroutine

  subroutine shift(view)
    type(kalmia_view), intent(in) :: view
    type(kalmia_observation), pointer :: observations(:)
    real(c_double), pointer :: predicted(:, :)
    integer :: n
    call kalmia_view_observations(view, observations)
    call kalmia_view_predicted(view, predicted)
    do n = 1, size(observations)
      if (kalmia_view_observation_type(view, n) == 't') &
        observations(n)%value = observations(n)%value + 1
    end do
    predicted(2, :) = predicted(2, :) + 0.25
  end subroutine

  subroutine pull(state, predicted, values, error_sds, weights)
    real(c_double), intent(inout) :: state(:, :)
    real(c_double), intent(in) :: predicted(:, :), values(:), error_sds(:), weights(:)
    integer :: row, j
    do j = 1, size(values)
      do row = 1, size(state, 2)
        state(:, row) = state(:, row) + (values(j) - predicted(:, j))*(weights(j)*error_sds(j)/8)
      end do
    end do
  end subroutine

  subroutine nudge(predicted, value, error_sd, increments)
    real(c_double), intent(in) :: predicted(:), value, error_sd
    real(c_double), intent(out) :: increments(:)
    increments = (value - predicted)*error_sd
  end subroutine
end module problem
