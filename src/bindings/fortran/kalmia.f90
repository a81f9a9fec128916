!> The whole Fortran interface. Every name in it begins with `kalmia_`.
module kalmia
  use kalmia_callbacks
  use kalmia_grids
  use kalmia_real32
  use kalmia_real64
  use kalmia_running
  use kalmia_sessions
  use kalmia_types
  use kalmia_views
  implicit none
end module kalmia
