#pragma once
// A random analysis on a small grid, in any layout.

#include <numeric>

#include "filters/equations/denkf.hpp"
#include "filters/equations/enkf.hpp"
#include "filters/equations/etkf.hpp"
#include "filters/local/dense_update.hpp"
#include "filters/local/fast/tuned_update.hpp"
#include "filters/local/local_filter.hpp"
#include "filters/serial/serial_update.hpp"
#include "linalg/kernels.hpp"
#include "support/testing.hpp"

namespace kalmia::testing {

inline Equations equations_of(Scheme scheme) {
  return scheme == Scheme::etkf ? etkf : scheme == Scheme::denkf ? denkf : enkf;
}

/// Which local filter to run. By default, the tuned LETKF.
struct Choice {
  Scheme scheme = Scheme::etkf;
  bool is_plain = false;  // the scheme's equations in place of its tuned code
  Index max_observations = 0;
  Index stride = 1;
  bool may_lend = true;
  bool may_batch = true;
  const Kernels* kernels = nullptr;
  ScalarUpdate serial = {};  // in place of the scheme
  Equations equations = {};  // in place of the scheme
  double lattice_spacing = 0;
  bool is_single = false;

  LocalFilter filter(const Localization& localization) const {
    return {localization,
            {max_observations, stride, may_lend, lattice_spacing, is_single},
            serial      ? serial_update(serial, kernels)
            : equations ? dense_update(equations)
            : is_plain  ? dense_update(equations_of(scheme))
                        : tuned_update(scheme, kernels, may_batch)};
  }
};

struct Problem {
  Index members = 12;
  Index nx = 9;
  Index ny = 3;
  Index levels = 4;
  Index fields = 2;
  Index observations = 60;
  double radius = 4;
  double vertical_radius = 2.5;
  double error_sd = 0.5;
  double scale = 1;     // of all values and errors
  double spread = 1;    // of the members, in units of `scale`
  double crowding = 1;  // the power of a uniform number that gives an observation's y
  bool is_on_levels = true;
  bool has_land = false;
  Index copies = 1;  // of each observation
  Index seed = 1;
  bool heights_vary = false;
  Index shuffle = 1;   // place c of the storage holds column c × shuffle, modulo their number
  Index per_site = 1;  // observations at one horizontal position
  bool is_scattered = false;  // an unstructured mesh, whose numbers do not follow space
  Geometry geometry = {};
  double first_y = 0;

  std::shared_ptr<const Mesh> mesh(const std::vector<double>& x, std::vector<double> y) const {
    for (double& value : y) value += first_y;
    if (!is_scattered) return make_rectilinear_mesh(geometry, x, y);
    std::vector<Position> positions;
    for (Index i = 0; i < nx * ny; ++i) positions.push_back({x[i * 37 % nx], y[i * 37 / nx % ny]});
    return make_unstructured_mesh(geometry, positions, {});
  }

  double member_value(Index member, Index row) const {
    return scale * (3 + spread * RandomStream(seed, 0, "state").normal(member, row));
  }

  /// Unevenly shared, with nothing on the second of three or more ranks.
  Ensemble ensemble(const Communicator& comm) const {
    const auto axis = [](Index size) {
      std::vector<double> values(size);
      std::iota(values.begin(), values.end(), 0.);
      return values;
    };
    GridShare grid{mesh(axis(nx), axis(ny)), {}, levels, axis(levels), false, true};
    for (Index place = 0; place < nx * ny; ++place) {
      const Index column = place * shuffle % (nx * ny);
      const Index owner = owner_of(nx * ny, comm.size(), column);
      if ((owner == 1 && comm.size() > 2 ? 0 : owner) == comm.rank())
        grid.numbers.push_back(column);
    }
    if (heights_vary) {
      grid.heights_vary = true;
      grid.heights.clear();
      for (Index level = 0; level < levels; ++level) {
        for (const Index column : grid.numbers)
          grid.heights.push_back(double(level) * (1 + 0.1 * double(column % 5)));
      }
    }
    const auto layout = std::make_shared<Layout>(Layout{comm, geometry, {grid}});
    for (Index field = 0; field < fields; ++field) layout->add_field({std::to_string(field)});
    Ensemble state(layout, members);
    Index row = 0;
    for (const Index number : layout->global_rows()) {
      layout->is_missing[row] = has_land && number % 7 < 2 ? 1 : 0;
      for (Index m = 0; m < members; ++m)
        state.values(row, m) =
            layout->is_missing[row] != 0 ? -1e30 * double(m) : member_value(m, number);
      ++row;
    }
    return state;
  }

  ObservationSet observe(const Communicator& comm) const {
    const RandomStream random(seed, 0, "observations");
    const Range mine = share_of(observations * copies, comm.size(), comm.rank());
    ObservationSet set{{{"a", "0"}, {"b", "0"}}, {}, Matrix(members, mine.size())};
    for (Index number = mine.begin; number < mine.end; ++number) {
      const Index i = number / copies;
      const double x = random.uniform(0, i / per_site) * double(nx);
      const double y = std::pow(random.uniform(1, i / per_site), crowding) * double(ny);
      const double z = random.uniform(2, i) * double(levels);
      const Index row = Index(x) + nx * (Index(y) + ny * Index(z));
      for (Index m = 0; m < members; ++m)
        set.predicted(m, set.size()) =
            member_value(m, row) + 0.3 * (member_value(m, -1 - i) - 3 * scale);
      set.records.push_back({.number = number,
                             .x = x,
                             .y = first_y + y,
                             .z = i % 11 == 10   ? absent
                                  : is_on_levels ? std::floor(z)
                                                 : z,
                             .value = scale * (3 + random.normal(3, i)),
                             .error_sd = scale * error_sd,
                             .type = std::int32_t(i % 2)});
    }
    return set;
  }

  Ensemble analysed_by(Filter& filter, const Communicator& comm, int threads = 1) const {
    Ensemble state = ensemble(comm);
    ObservationSet set = observe(comm);
    const std::array targets{&state};
    filter.analyse(targets, set, {RandomStream(seed, 1, "noise"), 0, threads});
    return state;
  }

  Ensemble analysed(const Choice& choice, const Communicator& comm = self(),
                    int threads = 1) const {
    Localization localization;
    localization.reach = {radius, vertical_radius};
    LocalFilter filter = choice.filter(localization);
    return analysed_by(filter, comm, threads);
  }
};

/// The rows of a whole ensemble that this rank's share has.
inline Matrix rows_like(const Ensemble& share, const Ensemble& whole) {
  Matrix rows(share.values.rows(), share.members);
  Index row = 0;
  for (const Index number : share.layout->global_rows()) {
    for (Index m = 0; m < share.members; ++m) rows(row, m) = whole.values(number, m);
    ++row;
  }
  return rows;
}

}  // namespace kalmia::testing
