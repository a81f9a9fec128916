// NetCDF files whose variables are the columns of a table: lists of points, CF's time series and
// profiles, and gridded products.

#include <cmath>

#include "core/text.hpp"
#include "io/model_files/encoding.hpp"
#include "io/observations/netcdf_block.hpp"
#include "io/observations/text_values.hpp"

namespace kalmia::obs_io {
namespace {

/// The coordinate that a variable's CF attributes declare, or else `value`.
Quantity declared_quantity(const Variable& variable) {
  const std::string name = variable.text("standard_name");
  const std::string units = variable.text("units");
  const std::string axis = variable.text("axis");
  if (name == "longitude" || units == "degrees_east" || axis == "X") return Quantity::x;
  if (name == "latitude" || units == "degrees_north" || axis == "Y") return Quantity::y;
  if (name == "depth" || axis == "Z" || !variable.text("positive").empty()) return Quantity::z;
  if (name == "time" || axis == "T" || parse_time_units(units)) return Quantity::time;
  return Quantity::value;
}

class PlainReader {
 public:
  PlainReader(const ModelFile& file, const ReadRequest& request) : file_(file), request_(request) {
    find_quantities();
    find_values();
    part_.format = "NetCDF";
    part_.has_positions = columns_(Quantity::x) != nullptr;
    describe_times(columns_(Quantity::time), part_);
    find_predictions();
  }

  FilePart read() && {
    const Index width = std::ssize(observed_) + (predicted_ != nullptr ? part_.members / 8 : 0);
    for_each_block(request_, frame_, width, [&](const Block& block) { read_block(block); });
    return std::move(part_);
  }

 private:
  const Variable* at(Index i) const { return i < 0 ? nullptr : &file_.variables()[i]; }

  void find_quantities() {
    for (const Variable& variable : file_.variables()) names_.push_back(variable.name);
    found_ = find_columns(names_, request_);
    check_columns(names_, found_, request_, fmt::format("'{}'", request_.path.string()));
    for (std::size_t i = 0; i < found_.size(); ++i) columns_[i] = at(found_[i]);
    for (const Variable& variable : file_.variables()) {
      const Quantity quantity = declared_quantity(variable);
      if (quantity != Quantity::value && columns_(quantity) == nullptr && !is_column(variable) &&
          !variable.name.ends_with("_bnds") && !variable.name.ends_with("_bounds"))
        columns_(quantity) = &variable;
    }
  }

  bool is_column(const Variable& variable) const {
    return std::ranges::count(columns_, &variable) > 0;
  }

  /// Reals that lie where the positions do, and are no coordinate.
  bool could_be_observed(const Variable& variable) const {
    const Variable* x = columns_(Quantity::x);
    return model_files::holds_reals(variable) && !variable.dimensions.empty() &&
           !is_column(variable) && declared_quantity(variable) == Quantity::value &&
           variable.name != variable.dimensions[0].name && !is_prediction(variable) &&
           std::ranges::all_of(std::array{x, columns_(Quantity::y)}, [&](const Variable* axis) {
             return axis == nullptr || fits(axis->dimensions, variable.dimensions, file_);
           });
  }

  /// Without a variable for the value, each of the largest that could be observed is a type.
  void find_values() {
    std::vector<Index> candidates{found_(Quantity::value)};
    if (candidates[0] < 0) {
      candidates.clear();
      columns_(Quantity::variable) = nullptr;
      for (Index i = 0; columns_(Quantity::x) != nullptr && i < std::ssize(names_); ++i) {
        if (could_be_observed(*at(i))) candidates.push_back(i);
      }
    }
    observed_ = with_companions(candidates, names_, found_);
    if (observed_.empty()) {
      reject(
          "'{}' has no observed values with positions among {}. Set columns.value and columns.x.",
          request_.path.string(), shown(join(names_), 400));
    }
    const auto size = [&](const ValueColumn& one) { return at(one.values)->whole().size(); };
    frame_ = at(std::ranges::max(observed_, {}, size).values)->dimensions;
    std::erase_if(observed_,
                  [&](const ValueColumn& one) { return at(one.values)->dimensions != frame_; });
    part_.has_errors = false;
    for (const ValueColumn& one : observed_) {
      if (columns_(Quantity::variable) == nullptr)
        part_.type_number(names_[one.values], request_.path);
      if (one.errors >= 0) part_.has_errors = true;
      if (one.flags >= 0 && !flags_) flags_.emplace(request_.options, std::vector<double>{});
    }
    drop_stray_coordinates();
  }

  /// A file may hold a time or a depth that belongs to other variables than the observed ones.
  void drop_stray_coordinates() {
    for (const Quantity quantity : {Quantity::z, Quantity::time}) {
      const Variable*& variable = columns_(quantity);
      if (variable == nullptr || fits(text_dimensions(*variable), frame_, file_)) continue;
      part_.warnings.push_back(fmt::format("{} was left out: it does not have the dimensions of {}",
                                           variable->describe(), names_[observed_[0].values]));
      variable = nullptr;
    }
  }

  static bool is_prediction(const Variable& variable) {
    return lower_case(variable.name) == "predicted" || lower_case(variable.name) == "hofx";
  }

  void find_predictions() {
    const auto found = std::ranges::find_if(file_.variables(), is_prediction);
    if (found == file_.variables().end() || observed_.size() > 1) return;
    Frame others = found->dimensions;
    std::erase_if(others,
                  [&](const Dimension& one) { return std::ranges::count(frame_, one) > 0; });
    if (others.size() != 1) return;
    member_dimension_ = others[0];
    part_.members = member_dimension_.length;
    if (part_.members > most_copies)
      reject("{} has more than the limit of {} members", found->describe(), most_copies);
    if (request_.options.flag("use_predictions")) predicted_ = &*found;
  }

  void read_block(const Block& block) {
    const std::array place{block.numbers(columns_(Quantity::x)),
                           block.numbers(columns_(Quantity::y)),
                           block.numbers(columns_(Quantity::z)),
                           block.times(columns_(Quantity::time), request_.missing)};
    std::vector<std::string> names;
    if (columns_(Quantity::variable) != nullptr) names = block.texts(*columns_(Quantity::variable));
    std::vector<double> predictions;
    if (predicted_ != nullptr) predictions = block.widened(member_dimension_).numbers(predicted_);
    const Index members = std::ssize(predictions) / block.size();
    std::vector<std::array<std::vector<double>, 3>> all;
    all.reserve(observed_.size());
    for (const ValueColumn& one : observed_) {
      const Variable* flags = flags_ && flags_->is_on() ? at(one.flags) : nullptr;
      all.push_back(
          {block.numbers(at(one.values)), block.numbers(at(one.errors)), block.numbers(flags)});
    }

    for (Index i = 0, places = block.size(); i < places; ++i) {
      const std::size_t before = part_.records.size();
      for (std::int32_t v = 0; v < std::ssize(all); ++v) {
        const auto& [values, errors, flags] = all[v];
        // Gaps in an array of several dimensions are land, cloud or padding, not observations.
        if (frame_.size() > 1 && std::isnan(values[i])) continue;
        const double error = request_.missing(errors[i]);
        Record record{.x = place[0][i],
                      .y = place[1][i],
                      .z = place[2][i],
                      .time = place[3][i],
                      .value = values[i],
                      .error_sd = observed_[v].has_variances ? sd_from_variance(error) : error,
                      .type = names.empty() ? v : part_.type_number(names[i], request_.path),
                      .status = flags_ ? flags_->status_of(flags[i]) : Status::used};
        part_.add_predictions(record, std::span(predictions).subspan(i * members, members));
        part_.records.push_back(record);
      }
      if (part_.records.size() > before) ++part_.rows;
    }
  }

  const ModelFile& file_;
  const ReadRequest& request_;
  FilePart part_;
  std::vector<std::string> names_;
  ByQuantity<Index> found_{};  // by name
  ByQuantity<const Variable*> columns_{};
  std::vector<ValueColumn> observed_;
  Frame frame_;
  std::optional<FlagTest> flags_;
  const Variable* predicted_ = nullptr;
  Dimension member_dimension_;
};

}  // namespace

FilePart read_plain_netcdf(const ModelFile& file, const ReadRequest& request) {
  return PlainReader(file, request).read();
}

}  // namespace kalmia::obs_io
