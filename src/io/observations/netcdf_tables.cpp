#include "io/observations/netcdf_tables.hpp"

#include <netcdf.h>

#include "core/text.hpp"
#include "io/model_files/encoding.hpp"
#include "io/observations/cf_attributes.hpp"
#include "io/observations/ragged_arrays.hpp"
#include "io/observations/text_values.hpp"

namespace kalmia::obs_io {
namespace {

constexpr std::array coordinate_quantities{Quantity::x, Quantity::y, Quantity::z, Quantity::time};

/// The entry's names of columns, or else the product's.
class ProductColumns : public ReadOptions {
 public:
  ProductColumns(const ReadOptions& entry, const Product& product)
      : entry_(entry), product_(product) {}
  std::string text(const std::string& key) const override {
    const std::string given = entry_.text(key);
    return given.empty() && product_.columns.contains(key) ? product_.columns.at(key) : given;
  }

 private:
  const ReadOptions& entry_;
  const Product& product_;
};

class TableFinder {
 public:
  TableFinder(const ModelFile& file, const ReadRequest& request, const Product& product,
              FilePart& part)
      : file_(file),
        request_(request),
        product_(product),
        part_(part),
        columns_(request.options, product) {
    for (const Variable& variable : file.variables()) names_.push_back(variable.name);
    const ReadRequest naming{.path = request.path,
                             .options = columns_,
                             .axis_names = request.axis_names,
                             .is_on_plane = request.is_on_plane};
    found_ = find_columns(names_, naming);
    check_columns(names_, found_, naming, fmt::format("'{}'", request.path.string()));
    std::fill(found_.begin() + Index(Quantity::zone), found_.end(), -1);  // only text has those
    for (const Quantity quantity : coordinate_quantities)
      likely_(quantity) = coordinate(quantity, at(found_(Quantity::value)));
  }

  std::vector<NetcdfTable> tables() {
    const std::vector<ValueColumn> all = with_companions(candidates(), names_, found_);
    if (all.empty()) {
      reject(
          "'{}' has no observed values with positions among {}. Set columns.value and columns.x.",
          request_.path.string(), shown(join(names_), 400));
    }
    const auto size = [&](const ValueColumn& one) { return at(one.values)->whole().size(); };
    const Frame& largest = at(std::ranges::max(all, {}, size).values)->dimensions;
    std::vector<NetcdfTable> tables;
    for (const ValueColumn& one : all) {
      const Variable& values = *at(one.values);
      const Frame& frame = values.dimensions;
      if (frame != largest && !(frame.size() == 1 && is_sample_dimension(file_, frame[0])))
        continue;
      auto table = std::ranges::find_if(
          tables, [&](const NetcdfTable& known) { return belongs_to(known, values); });
      if (table == tables.end()) table = tables.insert(table, table_for(values));
      // A pressure, say, is a coordinate only to the variables that list it.
      if (std::ranges::count(table->columns, &values) == 0)
        table->observed.push_back(with_ancillaries(one, *table));
    }
    drop_coordinates(tables);
    return tables;
  }

 private:
  const Variable* at(Index i) const { return i < 0 ? nullptr : &file_.variables()[i]; }
  bool is_configured(Quantity quantity) const {
    return !columns_.text(std::string("columns.") + quantity_names[std::size_t(quantity)]).empty();
  }

  bool has_given_error(const std::string& type) const {
    const ReadOptions& entry = request_.options;
    return entry.has("error_sd") || entry.has("error_relative") ||
           std::ranges::any_of(
               std::array{"type_error_sd", "type_error_relative"}, [&](const char* table) {
                 return std::ranges::count(entry.names(table), lower_case(type), lower_case) > 0;
               });
  }

  /// Variables of the same dimensions may list different coordinates, as a mooring's sensors do.
  bool belongs_to(const NetcdfTable& table, const Variable& values) const {
    return table.frame == values.dimensions &&
           std::ranges::none_of(coordinate_quantities, [&](Quantity quantity) {
             if (values.text("coordinates").empty()) return false;
             const Variable* own = coordinate(quantity, &values);
             return own != nullptr && own != table.columns(quantity) &&
                    is_listed_by(*own, &values) && fits(text_dimensions(*own), table.frame, file_);
           });
  }

  /// A variable that places the values of any table is not itself observed.
  static void drop_coordinates(std::vector<NetcdfTable>& tables) {
    for (NetcdfTable& table : tables) {
      std::erase_if(table.observed, [&](const ObservedVariable& one) {
        return std::ranges::any_of(tables, [&](const NetcdfTable& other) {
          return std::ranges::count(other.columns, one.values) > 0;
        });
      });
    }
    const auto is_empty = [](const NetcdfTable& table) { return table.observed.empty(); };
    if (!std::ranges::all_of(tables, is_empty)) std::erase_if(tables, is_empty);
  }

  const Variable* coordinate(Quantity quantity, const Variable* values) const {
    if (is_configured(quantity)) return at(found_(quantity));
    return choose_coordinate(file_, request_, quantity, at(found_(quantity)), values);
  }

  /// Reals that lie where the positions do, and are no coordinate.
  bool could_be_observed(Index i) const {
    const Variable& variable = *at(i);
    const auto is_claimed = [&](Quantity quantity) { return found_(quantity) == i; };
    const auto lies_along = [&](const Variable* axis) {
      return axis == nullptr || fits(axis->dimensions, variable.dimensions, file_);
    };
    constexpr std::array companions{Quantity::error_sd, Quantity::error_variance, Quantity::flag,
                                    Quantity::station,  Quantity::elevation,      Quantity::bias};
    return model_files::holds_reals(variable) && !variable.dimensions.empty() &&
           std::ranges::count(likely_, &variable) == 0 &&
           declared_quantity(variable) == Quantity::value &&
           std::ranges::none_of(companions, is_claimed) &&
           variable.name != variable.dimensions[0].name && !is_prediction(variable) &&
           !describes_another(variable) && lies_along(likely_(Quantity::x)) &&
           lies_along(likely_(Quantity::y)) &&
           std::ranges::count(request_.options.names("flags"), variable.name) == 0;
  }

  /// Without a variable for the value, each that could be observed is a type. Of a known product,
  /// those are its own, and any that the entry gives a field.
  std::vector<Index> candidates() const {
    if (found_(Quantity::value) >= 0) return {found_(Quantity::value)};
    const std::vector<std::string> with_fields = request_.options.names("fields");
    std::vector<Index> found;
    if (likely_(Quantity::x) == nullptr && found_(Quantity::station) < 0) return found;
    for (Index i = 0; i < std::ssize(names_); ++i) {
      const bool is_wanted = product_.observed.empty() ||
                             std::ranges::count(with_fields, lower_case(names_[i]), lower_case) > 0;
      if (product_.observed.contains(names_[i]) || (is_wanted && could_be_observed(i)))
        found.push_back(i);
    }
    return found;
  }

  NetcdfTable table_for(const Variable& values) {
    NetcdfTable table{values.dimensions};
    const auto fitting = [&](const Variable* variable) {
      return variable != nullptr && fits(text_dimensions(*variable), table.frame, file_);
    };
    for (const Quantity quantity : coordinate_quantities) {
      const Variable* variable = table.columns(quantity) = coordinate(quantity, &values);
      // A file may hold a time or a depth that belongs to other variables than the observed ones.
      if (quantity < Quantity::z || variable == nullptr || fitting(variable)) continue;
      part_.warnings.push_back(fmt::format("{} was left out: it does not have the dimensions of {}",
                                           variable->describe(), values.name));
      table.columns(quantity) = nullptr;
    }
    if (found_(Quantity::value) >= 0)
      table.columns(Quantity::variable) = at(found_(Quantity::variable));
    for (const Quantity quantity : {Quantity::units, Quantity::station, Quantity::elevation}) {
      if (is_configured(quantity) || fitting(at(found_(quantity))))
        table.columns(quantity) = at(found_(quantity));
    }
    const auto by_attribute = [&](Quantity quantity, const char* attribute, const char* text) {
      if (table.columns(quantity) != nullptr) return;
      const Variable* variable = find_by_attribute(file_, table.frame, attribute, text);
      if (variable != &values) table.columns(quantity) = variable;
    };
    by_attribute(Quantity::station, "cf_role", "timeseries_id");
    by_attribute(Quantity::elevation, "standard_name", "surface_altitude");
    if (!request_.wants_stations && table.columns(Quantity::x) != nullptr)
      table.columns(Quantity::station) = nullptr;
    return table;
  }

  ObservedVariable with_ancillaries(const ValueColumn& one, const NetcdfTable& table) {
    ObservedVariable observed{at(one.values), at(one.errors), one.has_variances,
                              at(found_(Quantity::bias))};
    const auto known = product_.observed.find(observed.values->name);
    const Product::Observed fixed =
        known != product_.observed.end() ? known->second : Product::Observed{};
    if (observed.bias == nullptr) observed.bias = file_.find(fixed.bias);
    if (!is_configured(Quantity::error_sd) && !is_configured(Quantity::error_variance)) {
      const Variable* declared = file_.find(fixed.errors);
      // An ancillary error is often the instrument's alone, so the entry's outranks it.
      if (declared == nullptr && !has_given_error(observed.values->name))
        declared = ancillary_errors(observed.values);
      if (declared != nullptr) observed.errors = declared;
      observed.has_variances =
          observed.errors != nullptr &&
          (is_called_variance(*observed.errors) || (one.has_variances && declared == nullptr));
    } else if (!observed.has_variances && is_called_variance(*observed.errors)) {
      part_.warnings.push_back(
          fmt::format("{} calls itself a variance, but columns.error_sd takes it as a standard "
                      "deviation. Did you mean "
                      "columns.error_variance?",
                      observed.errors->describe()));
    }
    find_flags(observed, at(one.flags), fixed, table);
    return observed;
  }

  /// `accept_flags` is for the flag that is named, or else for those of the values. Any other is
  /// tested by the format's rule, or by its own meanings.
  void find_flags(ObservedVariable& observed, const Variable* named, const Product::Observed& fixed,
                  const NetcdfTable& table) const {
    const std::vector<FlagVariable> configured = configured_flags(file_, request_);
    const auto add = [&](const Variable* variable, FlagTest test) {
      if (std::ranges::count(observed.flags, variable, &FlagVariable::variable) == 0)
        observed.flags.push_back({variable, std::move(test)});
    };
    const auto fitting = [&](const Variable* flags) {
      return fits(flags->dimensions, table.frame, file_);
    };
    const auto add_declared = [&](const Variable* flags, bool takes_entrys) {
      FlagTest test = takes_entrys ? FlagTest(request_.options, {}) : FlagTest();
      if (!test.is_on() && fitting(flags) && flags->type != NC_STRING)
        test = test_by_meanings(*flags);
      add(flags, std::move(test));
    };
    for (const FlagVariable& flag : configured) add(flag.variable, flag.test);
    const bool is_fixed = named == nullptr || std::ranges::count(fixed.flags, named->name) > 0;
    for (const std::string& name : fixed.flags) {
      if (!fitting(file_.find(name))) continue;
      add(file_.find(name), is_fixed ? FlagTest(request_.options, product_.accepted_flags)
                                     : FlagTest(product_.accepted_flags));
    }
    if (named != nullptr) add_declared(named, true);
    // The World Ocean Database's files of one cast tie flags to variables by their names alone.
    for (const Variable* owner : {observed.values, table.columns(Quantity::z)}) {
      for (const char* ending : {"_WODflag", "_WODprofileflag"}) {
        const Variable* flags = owner != nullptr ? file_.find(owner->name + ending) : nullptr;
        if (flags == nullptr || !fitting(flags)) continue;
        add(flags, owner == observed.values && named == nullptr ? FlagTest(request_.options, {0})
                                                                : FlagTest(std::vector{0.}));
      }
    }
    for (const Variable* flags : ancillary_flags(observed.values)) {
      if (fitting(flags))
        add_declared(flags, named == nullptr && flags->numbers("flag_masks").empty());
    }
    for (const Quantity quantity : coordinate_quantities) {
      for (const Variable* flags : ancillary_flags(table.columns(quantity)))
        add_declared(flags, false);
    }
  }

  const ModelFile& file_;
  const ReadRequest& request_;
  const Product& product_;
  FilePart& part_;
  ProductColumns columns_;
  std::vector<std::string> names_;
  ByQuantity<Index> found_{};             // by name
  ByQuantity<const Variable*> likely_{};  // the coordinates, before the values are known
};

}  // namespace

bool is_prediction(const Variable& variable) {
  return lower_case(variable.name) == "predicted" || lower_case(variable.name) == "hofx";
}

std::vector<NetcdfTable> find_tables(const ModelFile& file, const ReadRequest& request,
                                     const Product& product, FilePart& part) {
  return TableFinder(file, request, product, part).tables();
}

}  // namespace kalmia::obs_io
