#include "io/model_files/lookup.hpp"

#include "core/text.hpp"
#include "io/model_files/encoding.hpp"

namespace kalmia::model_files {

Connectivity::Connectivity(const Variable* nodes, const std::string& face_dimension)
    : table(nodes) {
  if (table == nullptr) return;
  if (table->dimensions.size() != 2 || !holds_numbers(*table))
    reject("a table of nodes has two dimensions of numbers, but is {}", table->describe());
  constexpr Index most_corners = 12;
  const Index first = table->dimensions[0].length;
  const Index second = table->dimensions[1].length;
  const bool looks_transposed = first < second && second > (first == 3 ? 4 : most_corners);
  is_transposed =
      face_dimension.empty() ? looks_transposed : table->dimensions[1].name == face_dimension;
}

Lookup::Lookup(const Variable& field, const ModelFile* grid_file)
    : field_(field), files_{field.file} {
  if (grid_file != nullptr) files_.push_back(grid_file);
}

const Variable* Lookup::find(const std::string& name, const Variable& user) const {
  for (const ModelFile* file : files_) {
    if (const Variable* found = find_near(user, name, *file)) return found;
  }
  return nullptr;
}

const Variable* Lookup::own_coordinate(int dimension) const {
  for (const ModelFile* file : files_) {
    if (const Variable* found = coordinate_of(field_.dimensions[dimension], field_, *file))
      return found;
  }
  return nullptr;
}

Meaning Lookup::meaning_along(int dimension) const {
  const Variable* coordinate = own_coordinate(dimension);
  return coordinate != nullptr ? meaning_of(*coordinate)
                               : meaning_of(field_.dimensions[dimension], field_);
}

Variables Lookup::listed_in(const Variable& user, const std::string& attribute) const {
  Variables found;
  for (const std::string& name : user.words(attribute.c_str())) {
    if (const Variable* variable = find(name, user)) found.push_back(variable);
  }
  return found;
}

Variables Lookup::everything() const {
  Variables found;
  for (const ModelFile* file : files_) {
    for (const Variable& variable : file->variables()) {
      // Of a name that several of a member's files have, the field sees its own file's.
      const bool is_repeated = variable.name == name_in_part(variable.short_name(), variable.part);
      const bool is_hidden =
          is_repeated ? file != field_.file || variable.part != field_.part
                      : file == field_.file && field_.part > 0 &&
                            file->find(name_in_part(variable.name, field_.part)) != nullptr;
      if (!is_hidden) found.push_back(&variable);
    }
  }
  return found;
}

Variables Lookup::named_by(const Settings& settings, const std::string& key) const {
  Variables named;
  for (const std::string& name : settings.texts(key)) {
    const Variable* variable = find_near(field_, name, last_file());
    if (variable == nullptr) variable = find(name);
    if (variable != nullptr) {
      named.push_back(variable);
    } else if (!settings.is_from_preset(key)) {
      reject_absent(settings, key, {name});
    }
  }
  return named;
}

void Lookup::reject_absent(const Settings& settings, const std::string& key,
                           const std::vector<std::string>& names) const {
  reject("{}: there is no variable '{}' in '{}'{}", settings.describe(key), join(names, "' or '"),
         last_file().path().string(), &last_file() == field_.file ? "; is grid.file missing?" : "");
}

Variables with_meaning(Variables variables, Meaning meaning) {
  std::erase_if(variables, [&](const Variable* other) { return meaning_of(*other) != meaning; });
  return variables;
}

Variables Lookup::topologies() const {
  Variables found = listed_in(field_, "mesh");
  if (!found.empty()) return found;
  found = everything();
  std::erase_if(found,
                [](const Variable* other) { return other->text("cf_role") != "mesh_topology"; });
  return found;
}

Connectivity Lookup::table_of(const Variable& topology, const std::string& location) const {
  const Variables tables = listed_in(topology, location + "_node_connectivity");
  return Connectivity(tables.empty() ? nullptr : tables[0],
                      topology.text((location + "_dimension").c_str()));
}

Variables Lookup::coordinates_of(const Variable& topology, const std::string& location) const {
  Variables pair = listed_in(topology, location + "_coordinates");
  if (pair.size() < 2) return {};
  const Meaning first = meaning_of(*pair[0]);
  if (first == Meaning::latitude || first == Meaning::y) std::swap(pair[0], pair[1]);
  return pair;
}

}  // namespace kalmia::model_files
