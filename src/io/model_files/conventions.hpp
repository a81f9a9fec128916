#pragma once
// What the CF conventions, and the habits of well-known models, say that a coordinate is.

#include <string>

#include "io/model_files/model_file.hpp"

namespace kalmia::model_files {

/// x and y lie on a plane, or on a rotated sphere.
enum class Meaning { none, longitude, latitude, x, y, z, time };

/// From the attributes, or else from the name.
Meaning meaning_of(const Variable& variable);
/// From the variable that is named like the dimension, or else from the name.
Meaning meaning_of(const Dimension& dimension, const Variable& user);

/// The one-dimensional variable in `file` that is named like the dimension; null if there is none.
const Variable* coordinate_of(const Dimension& dimension, const Variable& user,
                              const ModelFile& file);
/// Resolves a name in an attribute of `user`: in its own group, and then in those around it.
const Variable* find_near(const Variable& user, const std::string& name, const ModelFile& file);

bool is_in_radians(const Variable& variable);

}  // namespace kalmia::model_files
