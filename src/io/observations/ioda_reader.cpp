// JEDI's IODA files: with groups, or in the first version's form, name@Group.

#include <cmath>

#include "core/text.hpp"
#include "io/observations/netcdf_block.hpp"
#include "io/observations/type_conventions.hpp"

namespace kalmia::obs_io {
namespace {

/// The variable's own name if it belongs to the group, and otherwise empty.
std::string name_in(const std::string& group, const Variable& variable) {
  const std::string& name = variable.name;
  if (name.starts_with(group + "/")) return name.substr(group.size() + 1);
  return name.ends_with("@" + group) ? name.substr(0, name.size() - group.size() - 1) : "";
}

/// The groups of flags follow different rules.
enum class FlagScheme {
  marker,     ///< NCEP's quality markers
  pre_qc,     ///< the same, but UFO also rejects a flag that is negative or missing
  effective,  ///< the verdict of UFO's filters: 0 passes, and 1 is passive
};

FlagScheme scheme_of(const Variable* flags) {
  const auto is_in = [&](const char* group) {
    return flags != nullptr && flags->name.find(group) != std::string::npos;
  };
  if (is_in("EffectiveQC")) return FlagScheme::effective;
  return is_in("PreQC") ? FlagScheme::pre_qc : FlagScheme::marker;
}

/// One variable of ObsValue with its companions. Each of its channels is a type.
struct Observed {
  const Variable* values;
  const Variable* errors;
  const Variable* flags;
  std::vector<const Variable*> members;
  std::vector<std::int32_t> types;
  FlagScheme scheme = scheme_of(flags);
};

class IodaReader {
 public:
  IodaReader(const ModelFile& file, const ReadRequest& request)
      : file_(file),
        request_(request),
        flags_(FlagTest::up_to(request.options, worst_usual_flag)),
        has_own_flags_(!request.options.numbers("accept_flags").empty()),
        wants_predictions_(request.options.flag("use_predictions")),
        further_flags_(configured_flags(file, request)) {
    part_.format = "IODA";
    part_.has_errors = false;
    for (const Variable& variable : file.variables()) {
      const std::string name = name_in("ObsValue", variable);
      if (!name.empty() && !holds_texts(variable) && !variable.dimensions.empty())
        add_observed(name, variable);
    }
    if (observed_.empty()) reject("'{}' has no numbers in ObsValue", request.path.string());
    x_ = coordinate(Quantity::x, {"longitude"});
    y_ = coordinate(Quantity::y, {"latitude"});
    time_ = coordinate(Quantity::time, {"dateTime", "datetime", "time"});
    find_vertical();
    elevation_ = coordinate(Quantity::elevation, {"stationElevation", "station_elevation"});
    if (request.wants_stations || x_ == nullptr)
      station_ = coordinate(Quantity::station, {"stationIdentification", "station_id"});
    part_.has_stations = station_ != nullptr;
    describe_positions(request, {x_, y_, z_}, part_);
    if (part_.z.units.empty() && part_.z.kind != VerticalKind::unknown)  // IODA is in SI units
      part_.z.units = part_.z.kind == VerticalKind::pressure ? "Pa" : "m";
    part_.has_positions = x_ != nullptr;
    describe_times(time_, part_);
  }

  FilePart read() && {
    const Index width =
        std::ssize(part_.types) * (1 + (wants_predictions_ ? part_.members / 8 : 0));
    for_each_block(request_, {observed_[0].values->dimensions[0]}, width,
                   [&](const Block& block) { read_block(block); });
    return std::move(part_);
  }

 private:
  const Variable* find(const std::string& group, const std::string& name) const {
    const Variable* variable = file_.find(group + "/" + name);
    return variable != nullptr ? variable : file_.find(name + "@" + group);
  }

  /// The configured group, or the first usual one that has this variable.
  const Variable* companion(const std::string& key, const std::vector<std::string>& groups,
                            const std::string& name) const {
    if (const std::string group = request_.options.text(key); !group.empty()) {
      if (const Variable* variable = find(group, name)) return variable;
      reject("'{}' has no {}/{}. For an IODA file, {} names a group.", request_.path.string(),
             group, name, key);
    }
    for (const std::string& group : groups) {
      if (const Variable* variable = find(group, name)) return variable;
    }
    return nullptr;
  }

  void add_observed(const std::string& name, const Variable& values) {
    if (values.dimensions.size() > 2)
      reject("{} has more dimensions than a location and a channel", values.describe());
    Observed observed{&values, companion("columns.error_sd", {"ObsError"}, name),
                      companion("columns.flag", {"PreQC", "QualityMarker"}, name)};
    for (const char* stem : {"hofx0_", "hofx_"}) {
      if (!observed.members.empty()) break;
      while (const Variable* member =
                 find(stem + std::to_string(observed.members.size() + 1), name))
        observed.members.push_back(member);
    }
    const Index members = std::ssize(observed.members);
    if (wants_predictions_ && members > 0 && part_.members > 0 && members != part_.members) {
      reject("{} has predicted values for {} members, but other variables for {}",
             values.describe(), members, part_.members);
    }
    part_.members = std::max(part_.members, members);
    if (!wants_predictions_) observed.members.clear();
    TypeMeaning meaning = meaning_of(values, observed.errors);
    if (meaning.standard_name.empty()) meaning.standard_name = ioda_standard_name(name);
    for (const std::string& suffix : channel_suffixes(values))
      observed.types.push_back(part_.type_number(name + suffix, request_.path, meaning));
    if (observed.errors != nullptr) part_.has_errors = true;
    observed_.push_back(std::move(observed));
  }

  std::vector<std::string> channel_suffixes(const Variable& values) const {
    if (values.dimensions.size() == 1) return {""};
    const Dimension& channels = values.dimensions[1];
    if (channels.length > most_types)
      reject("{} has more than the limit of {} channels", values.describe(), most_types);
    const std::vector<double> numbers =
        Block({channels}, {{0}, {channels.length}}).numbers(file_.find(channels.name));
    // Converters often leave the numbers unwritten, or all zero.
    const bool are_named = std::ranges::all_of(numbers, [](double number) { return number > 0; });
    std::vector<std::string> suffixes(channels.length);
    for (Index i = 0; i < channels.length; ++i)
      suffixes[i] = fmt::format("_{}", are_named ? numbers[i] : double(i + 1));
    return suffixes;
  }

  const Variable* coordinate(Quantity quantity, const std::vector<std::string>& names) const {
    const std::string key = std::string("columns.") + quantity_names[std::size_t(quantity)];
    if (const std::string name = request_.options.text(key); !name.empty()) {
      for (const Variable* variable : {find("MetaData", name), file_.find(name)}) {
        if (variable != nullptr) return variable;
      }
      reject("{} is '{}', but '{}' has no such variable, in MetaData or as Group/name", key, name,
             request_.path.string());
    }
    for (const std::string& name : names) {
      const Variable* variable = find("MetaData", name);
      if (variable != nullptr && text_dimensions(*variable).size() == 1) return variable;
    }
    return nullptr;
  }

  void find_vertical() {
    z_ = coordinate(Quantity::z, request_.axis_names[2]);
    if (z_ != nullptr) return;
    const Variable* height = coordinate(Quantity::z, {"depth", "depthBelowWaterSurface", "height",
                                                      "geopotentialHeight", "altitude"});
    z_ = coordinate(Quantity::z, {"pressure", "air_pressure"});
    if (z_ != nullptr && height != nullptr) {
      part_.warnings.push_back(
          fmt::format("z in '{}' is taken from {}, not {}. Choose with columns.z.",
                      request_.path.string(), z_->name, height->name));
    }
    if (z_ == nullptr) z_ = height != nullptr ? height : find("ObsValue", "pressure");
  }

  Status status_of(FlagScheme scheme, double flag, double value) const {
    if (scheme == FlagScheme::marker) return flags_.status_of(flag);
    if (std::isnan(flag)) return std::isnan(value) ? Status::used : Status::flagged;
    if (has_own_flags_) return flags_.status_of(flag);
    if (scheme == FlagScheme::pre_qc) return flag < 0 ? Status::flagged : flags_.status_of(flag);
    return flag == 0                         ? Status::used
           : flag == 1 && !std::isnan(value) ? Status::evaluated
                                             : Status::flagged;
  }

  void read_block(const Block& block) {
    struct Values {
      std::vector<double> values, errors, flags;
      std::vector<bool> passes;
      std::vector<std::vector<double>> members;
    };
    std::vector<Values> all;
    for (const Observed& observed : observed_) {
      const Frame& frame = observed.values->dimensions;
      const Block wide = frame.size() == 2 ? block.widened(frame[1]) : block;
      all.push_back({wide.numbers(observed.values), wide.numbers(observed.errors),
                     wide.numbers(observed.flags), passes_flags(wide, further_flags_)});
      for (const Variable* member : observed.members)
        all.back().members.push_back(wide.numbers(member));
    }
    const std::array place{block.numbers(x_), block.numbers(y_), block.numbers(z_),
                           block.times(time_, request_.missing)};
    const std::vector<double> elevations = block.metres(elevation_, request_.missing);
    const std::vector<std::string> stations =
        station_ != nullptr ? block.texts(*station_) : std::vector<std::string>();
    std::vector<double> predictions;
    for (Index i = 0; i < block.size(); ++i) {
      for (std::size_t v = 0; v < all.size(); ++v) {
        Index at = i * std::ssize(observed_[v].types);
        for (const std::int32_t type : observed_[v].types) {
          Record record{.x = place[0][i],
                        .y = place[1][i],
                        .z = place[2][i],
                        .time = place[3][i],
                        .value = all[v].values[at],
                        .error_sd = all[v].errors[at],
                        .station = stations.empty() ? 0 : station_code(stations[i]),
                        .elevation = float(elevations[i]),
                        .type = type};
          record.status = all[v].passes[at]
                              ? status_of(observed_[v].scheme, all[v].flags[at], record.value)
                              : Status::flagged;
          predictions.clear();
          for (const auto& member : all[v].members) predictions.push_back(member[at]);
          part_.add_predictions(record, predictions);
          part_.add(record);
          ++at;
        }
      }
    }
    part_.rows += block.size();
  }

  const ModelFile& file_;
  const ReadRequest& request_;
  FlagTest flags_;
  bool has_own_flags_;
  bool wants_predictions_;
  std::vector<FlagVariable> further_flags_;
  FilePart part_;
  std::vector<Observed> observed_;
  const Variable* x_ = nullptr;
  const Variable* y_ = nullptr;
  const Variable* z_ = nullptr;
  const Variable* time_ = nullptr;
  const Variable* elevation_ = nullptr;
  const Variable* station_ = nullptr;
};

}  // namespace

FilePart read_ioda(const ModelFile& file, const ReadRequest& request) {
  return IodaReader(file, request).read();
}

}  // namespace kalmia::obs_io
