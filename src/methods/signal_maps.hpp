#pragma once

#include <filesystem>
#include <memory>

#include "methods/choices.hpp"

namespace kalmia {

/// dfs.nc, if diagnostics.dfs asks for it. All calls are collective.
class SignalMaps {
 public:
  SignalMaps(const Context& context, CycleState& cycle);

  /// Just before the filter, with the predictions of as many members as it will see.
  void measure(Index members);
  void write(const std::filesystem::path& directory) const;

 private:
  const Context& context_;
  CycleState& cycle_;
  std::unique_ptr<Filter> filter_;
};

}  // namespace kalmia
