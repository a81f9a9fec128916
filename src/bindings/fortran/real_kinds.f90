!> The calls that take reals, once for each kind. `use kalmia` merges their generic names.
module kalmia_real32
  use kalmia_internal_c
  use kalmia_internal_conversions
  use kalmia_types
  implicit none
  integer, parameter :: wp = c_float
  include 'real_kind.inc'
end module kalmia_real32

module kalmia_real64
  use kalmia_internal_c
  use kalmia_internal_conversions
  use kalmia_types
  implicit none
  integer, parameter :: wp = c_double
  include 'real_kind.inc'
end module kalmia_real64
