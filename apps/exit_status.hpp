#pragma once

namespace kalmia {

inline constexpr int failure_status = 1;
inline constexpr int bad_input_status = 2;

}  // namespace kalmia
