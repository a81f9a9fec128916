!> Settings, making and freeing a session, its split into tasks, and errors.
module kalmia_sessions
  use, intrinsic :: iso_fortran_env, only: int32, int64, real32, real64
  use mpi_f08, only: MPI_Comm
  use kalmia_internal_c
  use kalmia_internal_conversions
  use kalmia_types
  implicit none
  private
  public :: kalmia_config_read, kalmia_config_parse, kalmia_config_set, kalmia_config_free
  public :: kalmia_create, kalmia_free, kalmia_model_comm
  public :: kalmia_task, kalmia_tasks, kalmia_members
  public :: kalmia_last_error, kalmia_callback_error, kalmia_version

  interface kalmia_config_set
    module procedure set_text, set_flag, set_int32, set_int64, set_real32, set_real64
  end interface

  interface kalmia_create
    module procedure create_from_file, create_from_file_f08, create_with, create_with_f08
  end interface

  interface kalmia_model_comm
    module procedure model_comm, model_comm_f08
  end interface

contains

  !> A kalmia_config needs no constructor: its C handle is made on first use.
  type(c_ptr) function handle_of(config)
    type(kalmia_config), intent(inout) :: config
    integer(c_int) :: status
    ! If this fails the handle stays null, which the caller's own call reports.
    if (.not. c_associated(config%handle)) status = c_config_create(config%handle)
    handle_of = config%handle
  end function

  subroutine kalmia_config_read(config, file, stat)
    type(kalmia_config), intent(inout) :: config
    character(*), intent(in) :: file
    integer, intent(out), optional :: stat
    call report(c_config_read(handle_of(config), c_text(file)), stat)
  end subroutine

  subroutine kalmia_config_parse(config, toml, stat)
    type(kalmia_config), intent(inout) :: config
    character(*), intent(in) :: toml
    integer, intent(out), optional :: stat
    call report(c_config_parse(handle_of(config), c_text(toml)), stat)
  end subroutine

  subroutine set_text(config, key, value, stat)
    type(kalmia_config), intent(inout) :: config
    character(*), intent(in) :: key, value
    integer, intent(out), optional :: stat
    call report(c_config_set(handle_of(config), c_text(key), c_text(value)), stat)
  end subroutine

  subroutine set_flag(config, key, value, stat)
    type(kalmia_config), intent(inout) :: config
    character(*), intent(in) :: key
    logical, intent(in) :: value
    integer, intent(out), optional :: stat
    call set_text(config, key, merge('true ', 'false', value), stat)
  end subroutine

  subroutine set_int32(config, key, value, stat)
    type(kalmia_config), intent(inout) :: config
    character(*), intent(in) :: key
    integer(int32), intent(in) :: value
    integer, intent(out), optional :: stat
    call set_int64(config, key, int(value, int64), stat)
  end subroutine

  subroutine set_int64(config, key, value, stat)
    type(kalmia_config), intent(inout) :: config
    character(*), intent(in) :: key
    integer(int64), intent(in) :: value
    integer, intent(out), optional :: stat
    character(20) :: digits
    write (digits, '(i0)') value
    call set_text(config, key, digits, stat)
  end subroutine

  subroutine set_real32(config, key, value, stat)
    type(kalmia_config), intent(inout) :: config
    character(*), intent(in) :: key
    real(real32), intent(in) :: value
    integer, intent(out), optional :: stat
    character(20) :: digits
    real(real64) :: as_written
    real(real32) :: read_back
    ! The literal 0.1 means the decimal, not the nearest single-precision number.
    write (digits, '(es20.6e3)') value
    read (digits, *) as_written
    read (digits, *) read_back
    if (abs(read_back - value) > 0) as_written = value
    call set_real64(config, key, as_written, stat)
  end subroutine

  subroutine set_real64(config, key, value, stat)
    type(kalmia_config), intent(inout) :: config
    character(*), intent(in) :: key
    real(real64), intent(in) :: value
    integer, intent(out), optional :: stat
    call report(c_config_set_number(handle_of(config), c_text(key), value), stat)
  end subroutine

  subroutine kalmia_config_free(config)
    type(kalmia_config), intent(inout) :: config
    call c_config_free(config%handle)
    config%handle = c_null_ptr
  end subroutine

  subroutine create_with(session, world, config, stat)
    type(kalmia_session), intent(out) :: session
    integer, intent(in) :: world
    type(kalmia_config), intent(in) :: config
    integer, intent(out), optional :: stat
    call report(c_create(world, config%handle, session%handle), stat)
  end subroutine

  subroutine create_with_f08(session, world, config, stat)
    type(kalmia_session), intent(out) :: session
    type(MPI_Comm), intent(in) :: world
    type(kalmia_config), intent(in) :: config
    integer, intent(out), optional :: stat
    call create_with(session, world%MPI_VAL, config, stat)
  end subroutine

  subroutine create_from_file(session, world, file, stat)
    type(kalmia_session), intent(out) :: session
    integer, intent(in) :: world
    character(*), intent(in) :: file
    integer, intent(out), optional :: stat
    type(kalmia_config) :: config
    call kalmia_config_read(config, file, stat)
    call create_with(session, world, config, stat)
    call kalmia_config_free(config)
  end subroutine

  subroutine create_from_file_f08(session, world, file, stat)
    type(kalmia_session), intent(out) :: session
    type(MPI_Comm), intent(in) :: world
    character(*), intent(in) :: file
    integer, intent(out), optional :: stat
    call create_from_file(session, world%MPI_VAL, file, stat)
  end subroutine

  subroutine kalmia_free(session, stat)
    type(kalmia_session), intent(inout) :: session
    integer, intent(out), optional :: stat
    integer(c_int) :: status
    status = c_free(session%handle)
    if (status == kalmia_ok) session%handle = c_null_ptr
    call report(status, stat)
  end subroutine

  subroutine model_comm(session, comm, stat)
    type(kalmia_session), intent(in) :: session
    integer, intent(out) :: comm
    integer, intent(out), optional :: stat
    comm = comm_of(c_model_comm, session%handle, stat)
  end subroutine

  subroutine model_comm_f08(session, comm, stat)
    type(kalmia_session), intent(in) :: session
    type(MPI_Comm), intent(out) :: comm
    integer, intent(out), optional :: stat
    call model_comm(session, comm%MPI_VAL, stat)
  end subroutine

  !> From 1; or 0 on a rank that only filters.
  integer function kalmia_task(session, stat)
    type(kalmia_session), intent(in) :: session
    integer, intent(out), optional :: stat
    kalmia_task = index_of(c_task, session%handle, stat) + 1
  end function

  integer function kalmia_tasks(session, stat)
    type(kalmia_session), intent(in) :: session
    integer, intent(out), optional :: stat
    kalmia_tasks = index_of(c_tasks, session%handle, stat)
  end function

  integer function kalmia_members(session, stat)
    type(kalmia_session), intent(in) :: session
    integer, intent(out), optional :: stat
    kalmia_members = index_of(c_members, session%handle, stat)
  end function

  function kalmia_last_error() result(message)
    character(:), allocatable :: message
    message = fortran_text(c_last_error())
  end function

  !> Makes the running callback fail, once it returns.
  subroutine kalmia_callback_error(message)
    character(*), intent(in) :: message
    integer(c_int) :: status
    status = c_callback_error(c_text(message))
  end subroutine

  function kalmia_version() result(version)
    character(:), allocatable :: version
    version = fortran_text(c_version())
  end function
end module kalmia_sessions
