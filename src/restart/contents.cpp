#include "restart/contents.hpp"

namespace kalmia {
namespace {

using Texts = std::vector<std::string>;
using Numbers = std::vector<double>;

/// Calls visit(the rest of the name, value) for each entry under a prefix.
template <class Map, class Visit>
void for_each_under(const Map& entries, const std::string& prefix, Visit visit) {
  for (const auto& [name, value] : entries) {
    if (name.starts_with(prefix)) visit(name.substr(prefix.size()), value);
  }
}

/// A statistic is its kind and path under "summary/N", and its value under "value/N".
void add_statistic(CheckpointMetadata& metadata, Index number, Texts path,
                   const SummaryValue& value) {
  const std::string name = fmt::format("value/{}", number);
  const auto add = [&](const char* kind, auto& entries, auto list) {
    path.insert(path.begin(), kind);
    entries[name] = std::move(list);
  };
  if (const auto* flag = std::get_if<bool>(&value))
    add("flag", metadata.numbers, Numbers{double(*flag)});
  if (const auto* count = std::get_if<Index>(&value))
    add("count", metadata.numbers, Numbers{double(*count)});
  if (const auto* real = std::get_if<double>(&value))
    add("number", metadata.numbers, Numbers{*real});
  if (const auto* list = std::get_if<Numbers>(&value)) add("numbers", metadata.numbers, *list);
  if (const auto* text = std::get_if<std::string>(&value))
    add("text", metadata.texts, Texts{*text});
  if (const auto* list = std::get_if<Texts>(&value)) add("texts", metadata.texts, *list);
  metadata.texts[fmt::format("summary/{}", number)] = std::move(path);
}

SummaryValue statistic(const CheckpointMetadata& metadata, const std::string& name,
                       const std::string& kind) {
  if (kind == "texts") return metadata.texts.at(name);
  if (kind == "text") return metadata.texts.at(name).at(0);
  const Numbers& numbers = metadata.numbers.at(name);
  if (kind == "flag") return numbers.at(0) != 0;
  if (kind == "count") return Index(numbers.at(0));
  if (kind == "number") return numbers.at(0);
  return numbers;
}

}  // namespace

CheckpointContents contents_of(const Progress& progress, const RunFingerprint& fingerprint) {
  CheckpointContents contents;
  CheckpointMetadata& metadata = contents.metadata;
  const auto [cycle, start, end] = progress.window;
  metadata.numbers["window"] = {double(cycle), start, end};
  for (const auto& [name, value] : fingerprint) metadata.texts["problem/" + name] = {value};
  for (const auto& [name, values] : progress.store.numbers)
    metadata.numbers["numbers/" + name] = values;
  Index number = 0;
  for (const auto& [path, value] : progress.summary) {
    if (path != Texts{"cycles_run"}) add_statistic(metadata, number++, path, value);
  }

  const auto add_ensemble = [&](const std::string& name, const Ensemble& ensemble) {
    if (!ensemble.layout) return;
    if (ensemble.layout->global_size() != progress.ensemble.layout->global_size() ||
        ensemble.values.columns() != ensemble.stored())
      fail("internal error: the stored '{}' is not in the layout of the state", name);
    metadata.numbers[name] = {double(contents.matrices.size()), double(ensemble.members),
                              double(ensemble.has_truth)};
    if (ensemble.stored() > 0) contents.matrices.push_back(&ensemble.values);
  };
  add_ensemble("state", progress.ensemble);
  for (const auto& [name, ensemble] : progress.store.ensembles)
    add_ensemble("ensembles/" + name, ensemble);
  return contents;
}

RunFingerprint fingerprint_in(const CheckpointMetadata& metadata) {
  RunFingerprint fingerprint;
  for_each_under(metadata.texts, "problem/", [&](const std::string& name, const Texts& value) {
    fingerprint[name] = value.at(0);
  });
  return fingerprint;
}

void restore(const Progress& progress, CheckpointReader& reader, FileOrder& order) {
  const CheckpointMetadata& metadata = reader.metadata();
  const std::shared_ptr<const Layout> layout = progress.ensemble.layout;
  const auto read_ensemble = [&](const Numbers& entry, Ensemble& ensemble) {
    ensemble.values = {};  // never two at once
    order.comm().agree([&] { ensemble = Ensemble(layout, Index(entry.at(1)), entry.at(2) != 0); });
    if (ensemble.stored() > 0) reader.read(Index(entry.at(0)), order, ensemble.values);
  };
  progress.store = {};
  read_ensemble(metadata.numbers.at("state"), progress.ensemble);
  for_each_under(metadata.numbers, "ensembles/",
                 [&](const std::string& name, const Numbers& entry) {
                   read_ensemble(entry, progress.store.ensembles[name]);
                 });
  for_each_under(metadata.numbers, "numbers/", [&](const std::string& name, const Numbers& values) {
    progress.store.numbers[name] = values;
  });
  for_each_under(metadata.texts, "summary/", [&](const std::string& number, const Texts& entry) {
    const SummaryValue value = statistic(metadata, "value/" + number, entry.at(0));
    progress.summary[Texts(entry.begin() + 1, entry.end())] = value;
  });
  const Numbers& window = metadata.numbers.at("window");
  progress.window = {Index(window.at(0)), window.at(1), window.at(2)};
}

}  // namespace kalmia
