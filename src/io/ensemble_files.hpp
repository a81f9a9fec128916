#pragma once

#include <filesystem>
#include <memory>

#include "config/settings.hpp"
#include "core/log.hpp"
#include "io/observation_files.hpp"
#include "io/output_folder.hpp"
#include "parallel/ensemble.hpp"

namespace kalmia {

/// The ensemble that [ensemble] and [grid] describe, held in NetCDF files. All calls are
/// collective.
class EnsembleFiles {
 public:
  /// Reads the metadata and coordinates, and checks them.
  EnsembleFiles(const Communicator& comm, const Settings& settings, Log& log);
  ~EnsembleFiles();

  Index members() const;
  AxisNames axis_names() const;
  /// It points into this object.
  ObservedModel observed_model() const;

  /// Gives each rank a share of the columns of every grid.
  Ensemble read(bool is_single = false);
  /// Warns of what only the observations show, once they are placed on what read() returned.
  void check_against(const Ensemble& ensemble, const ObservationSet& observations) const;
  /// Writes the inputs again in `folder`, with the analysed values of what read() returned.
  void write(const Ensemble& analysis, OutputFolder& folder);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// Reads the variables that are named as the layout's fields, on any layout, from one file with a
/// member dimension or from a pattern of files: for a linked model's initial or static ensemble.
/// Carried fields that the files lack are left NaN. With `is_one_state`, a single file needs no
/// member dimension. Collective.
Ensemble read_members(const std::shared_ptr<const Layout>& layout, const Settings& settings,
                      const std::filesystem::path& file_or_pattern, bool is_one_state = false);

}  // namespace kalmia
