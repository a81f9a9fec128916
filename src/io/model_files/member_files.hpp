#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "config/settings.hpp"
#include "core/log.hpp"
#include "io/model_files/file_patterns.hpp"
#include "io/model_files/model_file.hpp"
#include "parallel/communicator.hpp"

namespace kalmia::model_files {

/// The files that match a pattern of *, ? and […], in natural order: m2 before m10. One rank
/// looks. Collective.
std::vector<std::filesystem::path> find_files(const Communicator& comm,
                                              const std::filesystem::path& pattern);

/// The files that a pattern matches, by member. Several files are one member if the pattern's
/// {member} says so, if their names differ only in the number of a tile, or if they share the
/// `fields` among them. Collective.
std::vector<Paths> find_members(const Communicator& comm, const std::filesystem::path& pattern,
                                const std::vector<std::string>& fields);

/// The files of an ensemble: one with a member dimension, or some for each member.
class MemberFiles {
 public:
  MemberFiles(std::vector<Paths> groups, bool one_per_member);

  /// The first file of each member, or the one file.
  const Paths& paths() const { return paths_; }
  const std::vector<Paths>& groups() const { return groups_; }
  Paths all_paths() const;
  bool is_one_per_member() const { return one_per_member_; }
  const ModelFile& first() const { return *first_; }
  /// A member's files, as one. The first stays open; the others are open for as long as they are
  /// held.
  std::shared_ptr<const ModelFile> open(Index file) const;

  /// Rejects a name that is not that of real numbers in the first file.
  const Variable& field(const std::string& name) const;
  /// Which dimension counts the members; −1 if none does.
  int member_dimension(const Variable& variable, const Settings& settings) const;
  /// Finds the member and time dimensions. The others are `fixed` at 0, and listed in `spatial`.
  Placement place(const Variable& variable, const Settings& settings, Log& log,
                  std::vector<int>& spatial) const;
  Index members(const Placement& placement) const;

 private:
  std::vector<Paths> groups_;
  Paths paths_;
  bool one_per_member_;
  std::shared_ptr<const ModelFile> first_;
};

}  // namespace kalmia::model_files
