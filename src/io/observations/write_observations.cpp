#include <cmath>
#include <numeric>

#include "core/text.hpp"
#include "io/observation_files.hpp"
#include "io/observations/dates.hpp"
#include "io/observations/obs_seq.hpp"
#include "io/parallel_file.hpp"
#include "io/run_outputs.hpp"

namespace kalmia {
namespace {

using namespace obs_io;

using Type = ParallelFile::Type;

struct Column {
  const char* name;
  double Record::*part;
  const char* meaning;
};

constexpr std::array columns{
    Column{"x", &Record::x, "first horizontal coordinate"},
    Column{"y", &Record::y, "second horizontal coordinate"},
    Column{"z", &Record::z, "vertical coordinate"},
    Column{"time", &Record::time, "model time"},
    Column{"value", &Record::value, "observed value"},
    Column{"error_sd", &Record::error_sd, "standard deviation of the observation error"},
    Column{"prior_mean", &Record::prior_mean,
           "mean of the members' predictions before the analysis"},
    Column{"prior_spread", &Record::prior_spread, "their standard deviation before the analysis"},
    Column{"posterior_mean", &Record::posterior_mean,
           "mean of the members' predictions after the analysis"},
    Column{"posterior_spread", &Record::posterior_spread,
           "their standard deviation after the analysis"},
};

/// A variable of small integers, each of which stands for a word.
int add_coded(ParallelFile& file, const std::string& name, int dimension,
              std::vector<std::string> words) {
  const int variable = file.add_variable(name, Type::int32, {dimension});
  std::vector<double> codes;
  for (std::string& word : words) {
    codes.push_back(double(codes.size()));
    std::ranges::replace_if(
        word, [](unsigned char c) { return c <= ' '; }, '_');
    if (word.empty()) word += '_';
  }
  if (words.empty()) return variable;
  file.set_attribute(variable, "flag_values", Type::int32, codes);
  file.set_attribute(variable, "flag_meanings", join(words, " "));
  return variable;
}

/// The entry that says how model time relates to dates; by default the first.
std::optional<Settings> clock_entry(const Settings& settings) {
  const std::vector<Settings> entries = settings.entries("observations");
  for (const Settings& entry : entries) {
    if (entry.has("time_origin")) return entry;
  }
  return entries.empty() ? std::nullopt : std::optional(entries.front());
}

void describe_coordinates(ParallelFile& file, const std::vector<int>& variables,
                          const Settings& settings, const Geometry& geometry) {
  if (geometry.is_sphere) {
    file.set_attribute(variables[0], "standard_name", "longitude");
    file.set_attribute(variables[0], "units", "degrees_east");
    file.set_attribute(variables[1], "standard_name", "latitude");
    file.set_attribute(variables[1], "units", "degrees_north");
  }
  const auto entry = clock_entry(settings);
  if (!entry || !entry->has("time_origin")) return;
  if (const auto origin = parse_date(entry->text("time_origin"))) {
    file.set_attribute(variables[3], "standard_name", "time");
    file.set_attribute(variables[3], "units",
                       entry->text("time_unit") + " since " + format_date(*origin));
  }
}

template <class Value, class Get>
void put_column(ParallelFile& file, int variable, Index first, const ObservationSet& set, Get get) {
  std::vector<Value> values(set.size());
  std::ranges::transform(set.records, values.begin(), get);
  file.put(variable, {first}, {set.size()}, values.data());
}

/// Gives `write` the records in input order, in slices of their numbers, to keep the copies small.
template <class Write>
void in_ordered_slices(const Communicator& comm, const std::vector<Record>& records, Write write) {
  constexpr Index slice_per_rank = 2 * usual_part;
  const Index slices = divide_up(comm.sum(std::ssize(records)), slice_per_rank * comm.size());
  if (slices == 0) return;
  const auto number = [&](Index i) { return records[i].number; };
  std::vector<Index> order(records.size());
  std::iota(order.begin(), order.end(), 0);
  if (!std::ranges::is_sorted(order, {}, number)) std::ranges::stable_sort(order, {}, number);
  const Index least =
      comm.min(order.empty() ? std::numeric_limits<Index>::max() : number(order[0]));
  const Index most = comm.max(order.empty() ? Index{0} : number(order.back()));
  const Index width = divide_up(most + 1 - least, slices);
  auto next = order.begin();
  for (Index slice = 1; slice <= slices; ++slice) {
    ObservationSet part;
    for (; next != order.end() && number(*next) < least + slice * width; ++next)
      part.records.push_back(records[*next]);
    part.predicted = Matrix(0, part.size());
    write(in_input_order(comm, std::move(part)));
  }
}

void write_netcdf(const Communicator& comm, const Settings& settings, const RecordBatches& batches,
                  const Geometry& geometry, const std::filesystem::path& path) {
  ParallelFile file(comm, path, ParallelFile::Mode::create);
  file.set_attribute(ParallelFile::global, "Conventions", "CF-1.8");
  file.set_attribute(ParallelFile::global, "featureType", "point");
  file.set_attribute(ParallelFile::global, "title",
                     "Observations and what the analysis made of them");
  file.set_attribute(ParallelFile::global, "kalmia_format_version", Type::int32,
                     {double{observations_format_version}});
  const int dimension = file.add_dimension("observation", batches.count);

  std::vector<std::string> type_names(batches.types.size());
  std::ranges::transform(batches.types, type_names.begin(), &ObservationType::name);
  const int type = add_coded(file, "type", dimension, type_names);
  file.set_attribute(type, "long_name", "observation type");
  std::vector<std::string> units(batches.types.size());
  std::ranges::transform(batches.types, units.begin(), &ObservationType::units);
  if (!join(units, "").empty()) file.set_attribute(type, "value_units", join(units, "; "));
  std::vector<int> variables;
  for (const Column& column : columns) {
    variables.push_back(file.add_variable(column.name, Type::float64, {dimension}));
    file.set_attribute(variables.back(), "long_name", column.meaning);
    file.set_attribute(variables.back(), "_FillValue", Type::float64, {absent});
    if (variables.size() > 4) file.set_attribute(variables.back(), "coordinates", "time z y x");
  }
  describe_coordinates(file, variables, settings, geometry);
  const int status =
      add_coded(file, "status", dimension, {status_names.begin(), status_names.end()});
  file.set_attribute(status, "long_name", "what became of the observation");
  file.end_definitions();

  Index written = 0;
  const auto append = [&](const ObservationSet& set) {
    const Index first = written + comm.sum_before(set.size());
    put_column<std::int32_t>(file, type, first, set, &Record::type);
    for (std::size_t i = 0; i < columns.size(); ++i)
      put_column<double>(file, variables[i], first, set, columns[i].part);
    put_column<std::int32_t>(file, status, first, set,
                             [](const Record& record) { return std::int32_t(record.status); });
    written += comm.sum(set.size());
  };
  batches.for_each(
      [&](const std::vector<Record>& records) { in_ordered_slices(comm, records, append); });
  if (written != batches.count)
    fail("internal error: '{}' got {} of {} records", path.string(), written, batches.count);
  file.close();
}

ObsSeqStyle obs_seq_style(const Settings& settings, const Geometry& geometry) {
  const auto entry = clock_entry(settings);
  if (!entry) return {geometry, 1, seconds_per_day};  // as DART's toy models count
  return {geometry, entry->number("z_scale"), seconds_in(entry->text("time_unit")).value_or(1),
          parse_date(entry->text_or("time_origin", "")).value_or(0),
          settings.has("quality.superob_box")};
}

}  // namespace

void write_observations(const Communicator& comm, const Settings& settings,
                        const ObservationSet& observations, const Geometry& geometry,
                        const std::filesystem::path& directory) {
  const auto as_one = [&](const RecordSink& write) { write(observations.records); };
  write_observations(comm, settings,
                     RecordBatches{observations.types, comm.sum(observations.size()), as_one},
                     geometry, directory);
}

void write_observations(const Communicator& comm, const Settings& settings,
                        const RecordBatches& batches, const Geometry& geometry,
                        const std::filesystem::path& directory) {
  write_netcdf(comm, settings, batches, geometry, directory / observations_file_name);
  if (!settings.flag("output.obs_seq")) return;
  ObservationSet all{batches.types};  // it is in order of time, which needs all at once
  batches.for_each([&](const std::vector<Record>& records) {
    all.records.insert(all.records.end(), records.begin(), records.end());
  });
  write_obs_seq(comm, all, obs_seq_style(settings, geometry), directory / obs_seq_file_name);
}

}  // namespace kalmia
