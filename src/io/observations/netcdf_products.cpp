#include "io/observations/netcdf_products.hpp"

#include <cmath>

#include "quantities/units.hpp"

namespace kalmia::obs_io {
namespace {

std::string name_if_present(const ModelFile& file, const std::string& name) {
  return file.find(name) != nullptr ? name : "";
}

/// A positive obs_depth is a level number from 1, with a fraction. Any other is z in metres.
void set_roms_vertical(Record& record, const TypeMeaning& meaning) {
  const std::string& field = meaning.usual_field;
  if (field == "zeta" || field == "ubar" || field == "vbar") {
    record.z = absent;
    record.z_kind = VerticalKind::surface;
  } else if (!std::isnan(record.z)) {
    record.z_kind = record.z > 0 ? VerticalKind::level : VerticalKind::height;
    record.z_is_si = record.z <= 0;
  }
}

Product roms_product(const ModelFile& file, const ReadOptions& options) {
  Product product{.format = "ROMS"};
  const bool has_indices = file.find("obs_Xgrid") != nullptr;
  if (has_indices && file.find("obs_lon") == nullptr && options.text("columns.x").empty() &&
      !options.has("x")) {
    reject(
        "'{}' places its observations only by obs_Xgrid and obs_Ygrid, which are indices of ROMS's "
        "grid. Add obs_lon "
        "and obs_lat, by interpolating lon_rho and lat_rho at those indices, or name the positions "
        "with columns.x and columns.y.",
        file.path().string());
  }
  for (const auto& [key, name] : {std::pair{"columns.x", "obs_lon"},
                                  {"columns.y", "obs_lat"},
                                  {"columns.z", "obs_depth"},
                                  {"columns.time", "obs_time"}})
    product.columns[key] = name_if_present(file, name);
  if (options.text("columns.error_sd").empty())
    product.columns["columns.error_variance"] = name_if_present(file, "obs_error");
  if (const std::string z = options.text("columns.z"); z.empty() || z == "obs_depth")
    product.set_vertical = set_roms_vertical;

  // The state variables, in the order of obs_type. The velocities lie along the grid's axes.
  const std::array<TypeMeaning, 7> state{{{"m", "", "zeta"},
                                          {"m s-1", "", "ubar"},
                                          {"m s-1", "", "vbar"},
                                          {"m s-1", "", "u"},
                                          {"m s-1", "", "v"},
                                          {"degC", "sea_water_potential_temperature", "temp"},
                                          {"psu", "", "salt"}}};
  const Variable& types = *file.find("obs_type");
  const std::vector<double> codes = types.numbers("flag_values");
  const std::vector<std::string> names = types.words("flag_meanings");
  for (std::size_t i = 0; i < state.size(); ++i) {
    const std::size_t at = std::ranges::find(codes, double(i + 1)) - codes.begin();
    const bool is_named = at < std::min(codes.size(), names.size());
    TypeMeaning& meaning = product.meanings[is_named ? names[at] : std::to_string(i + 1)] =
        state[i];
    meaning.are_units_implied = true;
  }
  return product;
}

Product feedback_product(const ModelFile& file) {
  // Not checked, good, probably good, and NEMO's integer for a flag that was never set.
  Product product{
      .format = "NEMO feedback", .accepted_flags = {0, 1, 2, -99999}, .missing_code = 99999};
  product.columns["columns.time"] = name_if_present(file, "JULD");
  const std::map<std::string, std::string> standard_names{
      {"POTM", "sea_water_potential_temperature"},
      {"PSAL", "sea_water_salinity"},
      {"SST", "sea_surface_temperature"},
      {"SSS", "sea_surface_salinity"},
      {"SLA", "sea_surface_height_above_mean_sea_level"},
      {"ICECONC", "sea_ice_area_fraction"}};
  for (const Variable& variable : file.variables()) {
    if (!variable.name.ends_with("_OBS")) continue;
    const std::string stem = variable.name.substr(0, variable.name.size() - 4);
    Product::Observed& observed = product.observed[variable.name];
    for (const std::string& flag :
         std::vector<std::string>{stem + "_LEVEL_QC", stem + "_QC", "OBSERVATION_QC", "POSITION_QC",
                                  "DEPTH_QC", "JULD_QC"}) {
      if (file.find(flag) != nullptr) observed.flags.push_back(flag);
    }
    TypeMeaning& meaning = product.meanings[variable.name];
    meaning.usual_field = stem;
    if (standard_names.contains(stem)) meaning.standard_name = standard_names.at(stem);
    // JEDI's writer has labelled salinity with the units of temperature.
    if (stem == "PSAL" && measure_of(variable.text("units")) == Measure::temperature)
      meaning.units = "psu";
  }
  return product;
}

/// Swaths and grids (L2P and L3), and analyses (L4).
Product ghrsst_product(const ModelFile& file, const ReadOptions& options,
                       const std::string& values) {
  // Quality level 0 is "no data" and 1 is "bad". Levels 2 to 5 are usable.
  Product product{.format = "GHRSST",
                  .accepted_flags = {2, 3, 4, 5},
                  .time_offset = name_if_present(file, "sst_dtime")};
  Product::Observed& observed = product.observed[values];
  observed.errors = name_if_present(
      file, values == "analysed_sst" ? "analysis_error" : "sses_standard_deviation");
  if (file.find("sses_bias") != nullptr && options.flag("subtract_bias"))
    observed.bias = "sses_bias";
  if (file.find("quality_level") != nullptr) observed.flags = {"quality_level"};
  product.meanings[values] = {.usual_field = "sst"};
  if (file.find(values)->text("standard_name").empty())
    product.meanings[values].standard_name = "sea_surface_temperature";
  product.set_vertical = [](Record& record, const TypeMeaning& /*meaning*/) {
    if (std::isnan(record.z)) record.z_kind = VerticalKind::surface;
  };
  return product;
}

}  // namespace

Product product_of(const ModelFile& file, const ReadOptions& options) {
  const auto has = [&](const char* name) { return file.find(name) != nullptr; };
  const Variable* values = file.find("obs_value");
  if (values != nullptr && has("obs_type") && values->dimensions.size() == 1 &&
      values->dimensions[0].name == "datum")
    return roms_product(file, options);
  if (has("JULD_REFERENCE") && has("JULD")) return feedback_product(file);
  if (has("sea_surface_temperature") &&
      (has("sst_dtime") || has("sses_bias") || has("sses_standard_deviation")))
    return ghrsst_product(file, options, "sea_surface_temperature");
  if (has("analysed_sst") && has("analysis_error"))
    return ghrsst_product(file, options, "analysed_sst");
  return {};
}

}  // namespace kalmia::obs_io
