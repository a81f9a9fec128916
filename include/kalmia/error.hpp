#pragma once

#include <stdexcept>
#include <string>

#include "kalmia/export.h"

namespace kalmia {

/// The one exception that Kalmia throws. A collective call throws the same one on every rank.
class KALMIA_API Error : public std::runtime_error {
 public:
  enum class Kind {
    failure = 1,      ///< the run could not go on: a full disk, a model that blew up
    bad_input = 2,    ///< a setting, file or call is wrong, and trying again will not help
    interrupted = 3,  ///< a signal stopped the run, after a checkpoint
  };

  Error(Kind kind, const std::string& message) : std::runtime_error(message), kind_(kind) {}
  Kind kind() const noexcept { return kind_; }

 private:
  Kind kind_;
};

}  // namespace kalmia
