! The body of the modules in real_kinds.f90: every call that takes reals of the kind `wp`.
  private
  public :: kalmia_add_grid, kalmia_add_curvilinear_grid, kalmia_add_unstructured_grid
  public :: kalmia_set_heights, kalmia_add_field, kalmia_add_parameter, kalmia_add_perturbation
  public :: kalmia_add_tiled_grid, kalmia_add_tiled_curvilinear_grid, kalmia_add_surface_field
  public :: kalmia_step

  interface kalmia_add_grid
    module procedure add_grid
  end interface
  interface kalmia_add_curvilinear_grid
    module procedure add_curvilinear_grid
  end interface
  interface kalmia_add_tiled_grid
    module procedure add_tiled_grid
  end interface
  interface kalmia_add_tiled_curvilinear_grid
    module procedure add_tiled_curvilinear_grid
  end interface
  interface kalmia_add_unstructured_grid
    module procedure add_unstructured_grid_int32, add_unstructured_grid_int64
  end interface
  interface kalmia_set_heights
    module procedure set_heights
  end interface
  interface kalmia_add_field
    module procedure add_field
  end interface
  interface kalmia_add_surface_field
    module procedure add_surface_field
  end interface
  interface kalmia_add_parameter
    module procedure add_parameter
  end interface
  interface kalmia_add_perturbation
    module procedure add_perturbation
  end interface
  interface kalmia_step
    module procedure step
  end interface

contains

  pure function doubles(values)
    real(wp), intent(in), optional :: values(:)
    real(c_double), allocatable :: doubles(:)
    if (present(values)) then
      doubles = real(values, c_double)
    else
      allocate (doubles(0))
    end if
  end function

  pure integer(c_int64_t) function length(values)
    real(wp), intent(in), optional :: values(:)
    length = 0
    if (present(values)) length = size(values, kind=c_int64_t)
  end function

  subroutine flatten(values, flat, array)
    real(wp), intent(in) :: values(..)
    real(c_double), allocatable, target, intent(out) :: flat(:)
    type(flat_array), intent(out) :: array
    select rank (values)
    rank (1); flat = values
    rank (2); flat = pack(values, .true.)
    rank (3); flat = pack(values, .true.)
    rank (4); flat = pack(values, .true.)
    rank (5); flat = pack(values, .true.)
    rank default; allocate (flat(size(values)), source=0.0_c_double)
    end select
    call describe(array, flat, shape(values, c_int64_t))
  end subroutine

  subroutine add_grid(session, grid, x, y, z, first, stat)
    type(kalmia_session), intent(in) :: session
    type(kalmia_grid), intent(out) :: grid
    real(wp), intent(in) :: x(:)
    real(wp), intent(in), optional :: y(:), z(:)
    integer, intent(in), optional :: first(:)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: nx
    nx = length(x)
    if (present(y) .and. length(y) == 0) nx = 0  ! a tile without rows, not a grid without y
    call report(c_add_grid(session%handle, doubles(x), nx, doubles(y), length(y), doubles(z), &
                           length(z), first_from_zero(first), grid), stat)
  end subroutine

  subroutine add_curvilinear_grid(session, grid, x, y, z, first, stat)
    type(kalmia_session), intent(in) :: session
    type(kalmia_grid), intent(out) :: grid
    real(wp), intent(in) :: x(:, :), y(:, :)
    real(wp), intent(in), optional :: z(:)
    integer, intent(in), optional :: first(:)
    integer, intent(out), optional :: stat
    character(200) :: message
    if (any(shape(x) /= shape(y))) then
      write (message, '(4(a, i0), a)') '`x` and `y` must have one shape, but have (', size(x, 1), &
        ', ', size(x, 2), ') and (', size(y, 1), ', ', size(y, 2), ')'
      call report(c_reject(session%handle, c_text('add_curvilinear_grid'), c_text(message)), stat)
      return
    end if
    call report(c_add_curvilinear_grid(session%handle, real(x, c_double), real(y, c_double), &
                                       size(x, 1, c_int64_t), size(x, 2, c_int64_t), doubles(z), &
                                       length(z), first_from_zero(first), grid), stat)
  end subroutine

  subroutine add_tiles(session, grid, is_curvilinear, x, y, z, first, sizes, stat)
    type(kalmia_session), intent(in) :: session
    type(kalmia_grid), intent(out) :: grid
    logical(c_bool), intent(in) :: is_curvilinear
    real(wp), intent(in) :: x(..), y(..)
    real(wp), intent(in), optional :: z(:)
    integer, intent(in), optional :: first(..), sizes(..)
    integer, intent(out), optional :: stat
    real(c_double), allocatable, target :: flat_x(:), flat_y(:)
    integer(c_int64_t), allocatable, target :: flat_first(:), flat_sizes(:)
    type(flat_array) :: arrays(4)
    call flatten(x, flat_x, arrays(1))
    call flatten(y, flat_y, arrays(2))
    if (present(first)) call flatten_pairs(first, flat_first, arrays(3))
    if (present(sizes)) call flatten_pairs(sizes, flat_sizes, arrays(4))
    call report(c_add_tiled_grid(session%handle, is_curvilinear, arrays(1), arrays(2), doubles(z), &
                                 length(z), arrays(3), arrays(4), grid), stat)
  end subroutine

  !> x(nx, tiles) and y(ny, tiles), or x(nx, bi, bj) and y(ny, bi, bj).
  subroutine add_tiled_grid(session, grid, x, y, z, first, sizes, stat)
    type(kalmia_session), intent(in) :: session
    type(kalmia_grid), intent(out) :: grid
    real(wp), intent(in) :: x(..), y(..)
    real(wp), intent(in), optional :: z(:)
    integer, intent(in), optional :: first(..), sizes(..)
    integer, intent(out), optional :: stat
    call add_tiles(session, grid, .false._c_bool, x, y, z, first, sizes, stat)
  end subroutine

  !> x and y are (nx, ny, tiles) or (nx, ny, bi, bj).
  subroutine add_tiled_curvilinear_grid(session, grid, x, y, z, first, sizes, stat)
    type(kalmia_session), intent(in) :: session
    type(kalmia_grid), intent(out) :: grid
    real(wp), intent(in) :: x(..), y(..)
    real(wp), intent(in), optional :: z(:)
    integer, intent(in), optional :: first(..), sizes(..)
    integer, intent(out), optional :: stat
    call add_tiles(session, grid, .true._c_bool, x, y, z, first, sizes, stat)
  end subroutine

  subroutine add_unstructured_grid_int64(session, grid, numbers, x, y, z, stat)
    type(kalmia_session), intent(in) :: session
    type(kalmia_grid), intent(out) :: grid
    integer(c_int64_t), intent(in) :: numbers(:)
    real(wp), intent(in) :: x(:), y(:)
    real(wp), intent(in), optional :: z(:)
    integer, intent(out), optional :: stat
    character(200) :: message
    if (size(x) /= size(numbers) .or. size(y) /= size(numbers)) then
      write (message, '(3(a, i0))') '`numbers`, `x` and `y` must have one size, but have ', &
        size(numbers), ', ', size(x), ' and ', size(y)
      call report(c_reject(session%handle, c_text('add_unstructured_grid'), c_text(message)), stat)
      return
    end if
    call report(c_add_unstructured_grid(session%handle, numbers - 1, doubles(x), doubles(y), &
                                        length(x), doubles(z), length(z), grid), stat)
  end subroutine

  subroutine add_unstructured_grid_int32(session, grid, numbers, x, y, z, stat)
    type(kalmia_session), intent(in) :: session
    type(kalmia_grid), intent(out) :: grid
    integer(c_int32_t), intent(in) :: numbers(:)
    real(wp), intent(in) :: x(:), y(:)
    real(wp), intent(in), optional :: z(:)
    integer, intent(out), optional :: stat
    call add_unstructured_grid_int64(session, grid, int(numbers, c_int64_t), x, y, z, stat)
  end subroutine

  subroutine set_heights(session, grid, z, stat)
    type(kalmia_session), intent(in) :: session
    type(kalmia_grid), intent(in) :: grid
    real(wp), intent(in) :: z(..)
    integer, intent(out), optional :: stat
    real(c_double), allocatable, target :: flat(:)
    type(flat_array) :: array
    call flatten(z, flat, array)
    call report(c_set_heights(session%handle, grid, array), stat)
  end subroutine

  ! The library keeps the address of `values`, so a temporary copy must not get this far. Only a
  ! target can meet a pointer dummy, which rules out expressions; `asynchronous` rules out vector
  ! subscripts; and with bind(C), gfortran passes a component such as cells%t in place.

  subroutine add_field(session, name, grid, values, role, axes, stat) bind(C, name='')
    type(kalmia_session), intent(in) :: session
    character(*, kind=c_char), intent(in) :: name
    type(kalmia_grid), intent(in) :: grid
    real(wp), pointer, asynchronous, intent(in) :: values(..)
    integer(c_int), intent(in), optional :: role
    character(*, kind=c_char), intent(in), optional :: axes
    integer(c_int), intent(out), optional :: stat
    call report(c_add_field(session%handle, c_text(name), grid, layout_of(values), c_text(axes), &
                            role_or_default(role), .false._c_bool), stat)
  end subroutine

  subroutine add_surface_field(session, name, grid, values, role, axes, stat) bind(C, name='')
    type(kalmia_session), intent(in) :: session
    character(*, kind=c_char), intent(in) :: name
    type(kalmia_grid), intent(in) :: grid
    real(wp), pointer, asynchronous, intent(in) :: values(..)
    integer(c_int), intent(in), optional :: role
    character(*, kind=c_char), intent(in), optional :: axes
    integer(c_int), intent(out), optional :: stat
    call report(c_add_field(session%handle, c_text(name), grid, layout_of(values), c_text(axes), &
                            role_or_default(role), .true._c_bool), stat)
  end subroutine

  subroutine add_parameter(session, name, values, role, stat) bind(C, name='')
    type(kalmia_session), intent(in) :: session
    character(*, kind=c_char), intent(in) :: name
    real(wp), pointer, asynchronous, intent(in) :: values(..)
    integer(c_int), intent(in), optional :: role
    integer(c_int), intent(out), optional :: stat
    call report(c_add_parameter(session%handle, c_text(name), layout_of(values), &
                                role_or_default(role)), stat)
  end subroutine

  subroutine add_perturbation(session, field, values, axes, stat) bind(C, name='')
    type(kalmia_session), intent(in) :: session
    character(*, kind=c_char), intent(in) :: field
    real(wp), pointer, asynchronous, intent(in) :: values(..)
    character(*, kind=c_char), intent(in), optional :: axes
    integer(c_int), intent(out), optional :: stat
    call report(c_add_perturbation(session%handle, c_text(field), layout_of(values), &
                                   c_text(axes)), stat)
  end subroutine

  function layout_of(values) result(layout)
    real(wp), pointer, asynchronous, intent(in) :: values(..)
    type(array_layout) :: layout
    integer(c_int64_t) :: first(7), next(7)
    integer :: d
    layout%rank = rank(values)
    layout%value_bytes = storage_size(0.0_wp)/8
    if (.not. associated(values)) return
    layout%has_storage = 1
    if (rank(values) > size(first)) return
    first = 0
    do d = 1, rank(values)
      first(d) = lbound(values, d, c_int64_t)
      layout%extents(d) = max(size(values, d, c_int64_t), 0_c_int64_t)  ! gfortran: -1 if empty
    end do
    if (any(layout%extents(:rank(values)) <= 0)) return
    layout%first = address(first)
    do d = 1, rank(values)
      next = first
      if (layout%extents(d) > 1) next(d) = first(d) + 1
      layout%byte_strides(d) = transfer(address(next), 0_c_intptr_t) &
                               - transfer(layout%first, 0_c_intptr_t)
      if (layout%extents(d) == 1) layout%byte_strides(d) = layout%value_bytes
    end do

  contains

    type(c_ptr) function address(i)
      integer(c_int64_t), intent(in) :: i(7)
      address = c_null_ptr
      select rank (values)
      rank (0); address = c_loc(values)
      rank (1); address = c_loc(values(i(1)))
      rank (2); address = c_loc(values(i(1), i(2)))
      rank (3); address = c_loc(values(i(1), i(2), i(3)))
      rank (4); address = c_loc(values(i(1), i(2), i(3), i(4)))
      rank (5); address = c_loc(values(i(1), i(2), i(3), i(4), i(5)))
      rank (6); address = c_loc(values(i(1), i(2), i(3), i(4), i(5), i(6)))
      rank (7); address = c_loc(values(i(1), i(2), i(3), i(4), i(5), i(6), i(7)))
      end select
    end function
  end function

  !> For a model that keeps its own time loop: true while there is another time step to take.
  logical function step(session, time, stat)
    type(kalmia_session), intent(in) :: session
    real(wp), intent(inout) :: time
    integer, intent(out), optional :: stat
    real(c_double) :: model_time
    integer(c_int) :: status
    model_time = real(time, c_double)
    status = c_step(session%handle, model_time)
    time = real(model_time, wp)
    step = status == kalmia_ok
    call report(status, stat)
  end function
