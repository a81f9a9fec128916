// NetCDF files whose variables are the columns of a table: lists of points, CF's time series and
// profiles, and gridded products.

#include <cmath>

#include "core/text.hpp"
#include "io/observations/netcdf_tables.hpp"
#include "quantities/units.hpp"

namespace kalmia::obs_io {
namespace {

class PlainReader {
 public:
  PlainReader(const ModelFile& file, const ReadRequest& request)
      : file_(file),
        request_(request),
        product_(product_of(file, request.options)),
        missing_(request.missing) {
    if (!std::isnan(product_.missing_code)) missing_.codes.push_back(product_.missing_code);
    tables_ = find_tables(file, request, product_, part_);
    const ByQuantity<const Variable*>& columns = tables_[0].columns;
    part_.format = product_.format;
    part_.has_positions = columns(Quantity::x) != nullptr;
    part_.has_stations = columns(Quantity::station) != nullptr;
    describe_times(columns(Quantity::time), part_);
    describe_positions(request, {columns(Quantity::x), columns(Quantity::y), columns(Quantity::z)},
                       part_);
    part_.has_errors = false;
    for (const NetcdfTable& table : tables_) {
      require_same_axes(table);
      for (const ObservedVariable& one : table.observed) {
        if (const Variable* z = table.columns(Quantity::z);
            z != nullptr && z != columns(Quantity::z))
          part_.z_of_type[one.values->name] = z_meaning_of(request, *z);
        if (!has_own_types(table)) type_number(one, one.values->name, "");
        if (one.errors != nullptr) part_.has_errors = true;
      }
    }
    find_predictions();
  }

  FilePart read() && {
    for (const NetcdfTable& table : tables_) {
      if (&table != tables_.data()) part_.table_ends.push_back(std::ssize(part_.records));
      const Index width =
          std::ssize(table.observed) + (predicted_ != nullptr ? part_.members / 8 : 0);
      for_each_block(request_, table.frame, width,
                     [&](const Block& block) { read_block(table, block); });
    }
    return std::move(part_);
  }

 private:
  struct Values {
    std::vector<double> values, errors;
    std::vector<bool> passes;
    std::int32_t type;  // unless the table has its own
  };

  static bool has_own_types(const NetcdfTable& table) {
    return table.columns(Quantity::variable) != nullptr ||
           table.columns(Quantity::units) != nullptr;
  }

  /// The part has one meaning for x, for y and for the time.
  void require_same_axes(const NetcdfTable& table) const {
    for (const Quantity quantity : {Quantity::x, Quantity::y, Quantity::time}) {
      const Variable* own = table.columns(quantity);
      const Variable* first = tables_[0].columns(quantity);
      if (own == nullptr || own == first) continue;
      if (first != nullptr &&
          standard_spelling(own->text("units")) == standard_spelling(first->text("units")))
        continue;
      if (quantity == Quantity::time && part_.has_dates && holds_dates(*own)) continue;
      reject(
          "{} differs from the {} of the file's other observations. Give each variable an entry of "
          "its own, with columns.value.",
          own->describe(), quantity_names[std::size_t(quantity)]);
    }
  }

  std::int32_t type_number(const ObservedVariable& one, const std::string& name,
                           const std::string& units) {
    const auto [known, is_new] = types_.try_emplace({name, units});
    if (!is_new) return known->second;
    TypeMeaning meaning = meaning_of(*one.values, one.errors);
    meaning.has_variances = one.has_variances;
    if (!units.empty()) meaning.units = units;
    if (const auto fixed = product_.meanings.find(name); fixed != product_.meanings.end()) {
      meaning.usual_field = fixed->second.usual_field;
      if (!fixed->second.standard_name.empty()) meaning.standard_name = fixed->second.standard_name;
      if (!fixed->second.units.empty()) {
        meaning.units = fixed->second.units;
        meaning.error_units.clear();
        meaning.are_units_implied = true;
      }
    }
    return known->second = part_.type_number(name, request_.path, meaning);
  }

  void find_predictions() {
    const auto found = std::ranges::find_if(file_.variables(), is_prediction);
    if (found == file_.variables().end() || tables_.size() > 1 || tables_[0].observed.size() > 1)
      return;
    Frame others = found->dimensions;
    std::erase_if(others, [&](const Dimension& one) {
      return std::ranges::count(tables_[0].frame, one) > 0;
    });
    if (others.size() != 1) return;
    member_dimension_ = others[0];
    part_.members = member_dimension_.length;
    if (part_.members > most_copies)
      reject("{} has more than the limit of {} members", found->describe(), most_copies);
    if (request_.options.flag("use_predictions")) predicted_ = &*found;
  }

  std::vector<double> numbers(const Block& block, const Variable* variable) const {
    std::vector<double> found = block.numbers(variable);
    if (variable != nullptr && !missing_.codes.empty())
      std::ranges::transform(found, found.begin(), std::cref(missing_));
    return found;
  }

  std::vector<double> times(const NetcdfTable& table, const Block& block) const {
    std::vector<double> found = block.times(table.columns(Quantity::time), missing_);
    const Variable* offset = file_.find(product_.time_offset);
    if (offset == nullptr || !part_.has_dates || !fits(offset->dimensions, table.frame, file_))
      return found;
    const double unit = seconds_in(offset->text("units")).value_or(1);
    const std::vector<double> later = numbers(block, offset);
    for (std::size_t i = 0; i < found.size(); ++i)
      found[i] += std::isnan(later[i]) ? 0 : unit * later[i];
    return found;
  }

  Values read_values(const NetcdfTable& table, const ObservedVariable& one, const Block& block) {
    Values read{numbers(block, one.values), numbers(block, one.errors),
                passes_flags(block, one.flags),
                has_own_types(table) ? -1 : type_number(one, one.values->name, "")};
    if (one.has_variances)
      std::ranges::transform(read.errors, read.errors.begin(), sd_from_variance);
    if (one.bias == nullptr) return read;
    const std::vector<double> bias = block.numbers(one.bias);
    for (std::size_t i = 0; i < bias.size(); ++i)
      read.values[i] = without_bias(request_, read.values[i], bias[i]);
    return read;
  }

  void read_block(const NetcdfTable& table, const Block& block) {
    const auto texts = [&](Quantity quantity) {
      return table.columns(quantity) != nullptr ? block.texts(*table.columns(quantity))
                                                : std::vector<std::string>();
    };
    const std::array place{numbers(block, table.columns(Quantity::x)),
                           numbers(block, table.columns(Quantity::y)),
                           numbers(block, table.columns(Quantity::z)), times(table, block),
                           block.metres(table.columns(Quantity::elevation), missing_)};
    const std::vector<std::string> names = texts(Quantity::variable);
    const std::vector<std::string> units = texts(Quantity::units);
    const std::vector<std::string> stations = texts(Quantity::station);
    std::vector<double> predictions;
    if (predicted_ != nullptr) predictions = block.widened(member_dimension_).numbers(predicted_);
    const Index members = std::ssize(predictions) / block.size();
    std::vector<Values> all;
    all.reserve(table.observed.size());
    for (const ObservedVariable& one : table.observed)
      all.push_back(read_values(table, one, block));

    for (Index i = 0, places = block.size(); i < places; ++i) {
      const std::size_t before = part_.records.size();
      for (std::size_t v = 0; v < all.size(); ++v) {
        // Gaps in an array of several dimensions are land, cloud or padding, not observations.
        if (table.frame.size() > 1 && std::isnan(all[v].values[i])) continue;
        Record record{.x = place[0][i],
                      .y = place[1][i],
                      .z = place[2][i],
                      .time = place[3][i],
                      .value = all[v].values[i],
                      .error_sd = all[v].errors[i],
                      .station = stations.empty() ? 0 : station_code(stations[i]),
                      .elevation = float(place[4][i]),
                      .type = all[v].type,
                      .status = all[v].passes[i] ? Status::used : Status::flagged};
        const ObservedVariable& one = table.observed[v];
        if (record.type < 0)
          record.type = type_number(one, names.empty() ? one.values->name : names[i],
                                    units.empty() ? "" : units[i]);
        if (product_.set_vertical != nullptr)
          product_.set_vertical(record, part_.meanings[record.type]);
        part_.add_predictions(record, std::span(predictions).subspan(i * members, members));
        part_.add(record);
      }
      if (part_.records.size() > before) ++part_.rows;
    }
  }

  const ModelFile& file_;
  const ReadRequest& request_;
  Product product_;
  MissingCodes missing_;
  FilePart part_;
  std::vector<NetcdfTable> tables_;
  std::map<std::pair<std::string, std::string>, std::int32_t> types_;  // by name and units
  const Variable* predicted_ = nullptr;
  Dimension member_dimension_;
};

}  // namespace

FilePart read_plain_netcdf(const ModelFile& file, const ReadRequest& request) {
  return PlainReader(file, request).read();
}

}  // namespace kalmia::obs_io
