// The profile files of Argo floats.

#include <cmath>

#include "io/observations/netcdf_block.hpp"

namespace kalmia::obs_io {
namespace {

/// A parameter as measured, or as adjusted where its profile's data mode says so.
struct Measured {
  std::vector<double> values;
  std::vector<double> errors;
  std::vector<double> flags;
  std::vector<bool> is_padding;
};

/// Null unless it has a value for each level.
const Variable* optional_variable(const ModelFile& file, const std::string& name) {
  const Variable* variable = file.find(name);
  const Frame& frame = file.find("PRES")->dimensions;
  return variable != nullptr && fits(variable->dimensions, frame, file) ? variable : nullptr;
}

Measured read_parameter(const ModelFile& file, const Block& block, const std::string& name) {
  const auto numbers = [&](const char* suffix) {
    return block.numbers(optional_variable(file, name + suffix));
  };
  Measured measured{numbers(""), numbers("_ADJUSTED_ERROR"), numbers("_QC"), {}};
  const std::vector<double> adjusted = numbers("_ADJUSTED");
  const std::vector<double> adjusted_flags = numbers("_ADJUSTED_QC");
  const std::vector<char> modes = block.characters(optional_variable(file, "DATA_MODE"));
  for (Index i = 0; i < block.size(); ++i) {
    measured.is_padding.push_back(std::isnan(measured.values[i]) && std::isnan(adjusted[i]));
    // In biogeochemical files the mode differs by parameter; those not adjusted have no such flag.
    const bool has_adjustment = !std::isnan(adjusted[i]) || adjusted_flags[i] < 9;
    if (modes[i] == 'R' || !has_adjustment) continue;
    measured.values[i] = adjusted[i];
    if (!std::isnan(adjusted_flags[i])) measured.flags[i] = adjusted_flags[i];
  }
  return measured;
}

}  // namespace

FilePart read_argo(const ModelFile& file, const ReadRequest& request) {
  FilePart part;
  part.format = "Argo";
  part.has_errors = false;
  describe_times(file.find("JULD"), part);
  part.z = {VerticalKind::pressure, "dbar"};
  // Not checked, good, probably good, changed, and estimated.
  const FlagTest flags(request.options, {0, 1, 2, 5, 8});
  const Frame& frame = file.find("PRES")->dimensions;
  for (const Variable& variable : file.variables()) {
    const std::string& name = variable.name;
    if (variable.dimensions != frame || file.find(name + "_QC") == nullptr) continue;
    if (name == "PRES" || name.starts_with("JULD") || name.ends_with("_ADJUSTED")) continue;
    part.type_number(name, request.path, meaning_of(variable, nullptr));
    if (file.find(name + "_ADJUSTED_ERROR") != nullptr) part.has_errors = true;
  }

  const std::vector<FlagVariable> further_flags = configured_flags(file, request);
  for_each_block(request, frame, std::ssize(part.types), [&](const Block& block) {
    const std::vector<double> x = block.numbers(file.find("LONGITUDE"));
    const std::vector<double> y = block.numbers(file.find("LATITUDE"));
    const std::vector<double> times = block.times(file.find("JULD"), request.missing);
    const std::vector<double> place_flags = block.numbers(optional_variable(file, "POSITION_QC"));
    const std::vector<double> time_flags = block.numbers(optional_variable(file, "JULD_QC"));
    const std::vector<bool> passes = passes_flags(block, further_flags);
    const Measured pressure = read_parameter(file, block, "PRES");
    std::vector<Measured> parameters;
    for (const std::string& name : part.types)
      parameters.push_back(read_parameter(file, block, name));

    for (Index i = 0; i < block.size(); ++i) {
      const std::size_t before = part.records.size();
      for (std::int32_t type = 0; type < std::ssize(parameters); ++type) {
        const Measured& measured = parameters[type];
        if (measured.is_padding[i]) continue;
        Record record{.x = x[i],
                      .y = y[i],
                      .z = pressure.values[i],
                      .time = times[i],
                      .value = measured.values[i],
                      .error_sd = measured.errors[i],
                      .type = type,
                      .status = passes[i] ? Status::used : Status::flagged};
        for (const double flag :
             {measured.flags[i], pressure.flags[i], place_flags[i], time_flags[i]}) {
          if (record.is_active()) record.status = flags.status_of(flag);
        }
        part.add(record);
      }
      if (part.records.size() > before) ++part.rows;
    }
  });
  return part;
}

}  // namespace kalmia::obs_io
