#pragma once

#include <string>
#include <vector>

#include "diagnostics/health.hpp"
#include "io/diagnostics_file.hpp"

namespace kalmia {

/// A twin's error and spread: of each level of each analysed field, of each field, and of all
/// together. The stage is "forecast" or "analysis". All calls are collective.
class FieldErrors {
 public:
  FieldErrors(const Context& context, CycleState& cycle, Index burn_in);

  /// Adds the present ensemble to the time means in the summary, and returns the pooled figures.
  TrueErrors measure(const std::string& stage);
  /// Prints the time means of each field, if there are several to tell apart. Not collective.
  void say_means() const;
  void add_to(std::vector<Diagnostic>& diagnostics) const;

 private:
  /// A level of a field, or all of a field that has too many.
  struct Layer {
    std::vector<Range> pieces;  ///< of this rank's rows
    Index points = 0;           ///< on all ranks
  };
  struct Measured {
    Index field;
    Range layers;
    std::vector<double> heights;  ///< empty unless each layer is a level
  };

  std::vector<ExactSum> sum_squares() const;
  TrueErrors root_means(std::span<ExactSum> sums, Range layers) const;
  void record(const Measured& measured, const std::string& stage, std::span<ExactSum> sums);

  const Context& context_;
  CycleState& cycle_;
  Index burn_in_;
  bool keeps_series_;
  std::vector<Layer> layers_;
  std::vector<Measured> fields_;
};

}  // namespace kalmia
