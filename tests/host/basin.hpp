#pragma once
// A model with the traits of real ones, which can register itself in two ways.

#include <complex>
#include <cstdint>
#include <numeric>

#include "kalmia/kalmia.hpp"
#include "support/testing.hpp"

namespace kalmia::testing {

inline constexpr Index basin_nx = 7, basin_ny = 6, basin_nz = 3;

inline Config basin_config(const std::string& more) {
  return Config()
      .parse(R"(
        ensemble.members = 5
        time = { interval = 2, step = 1, cycles = 3 }
        localization = { radius = 4, vertical_radius = 2.5 }
        output.quiet = true)")
      .parse(more);
}

/// Temperature steps by Adams-Bashforth, forced by a phase that turns and by a random generator.
/// Those three are the state that has no place in the analysis.
class Basin {
 public:
  enum class Style {
    plain,        ///< one rank, one tile, a second grid, and all other state as carried fields
    tiled,        ///< scattered tiles of unequal sizes with halos, a surface field, carried bytes
    curvilinear,  ///< the same, with a position for each column
  };

  Basin(Session& session, Style style, bool registers_history = true) : session_(session) {
    if (session.task() >= 0) {
      cut_tiles(style);
      style == Style::plain ? add_plainly() : add_tiles(style, registers_history);
    }
    session.on_initial([this](Index member) { fill(member); });
    session.on_window([&session](const Window& window) {
      const std::vector<Observation> deep{{0, 1.5, 1.25, 0.5, window.end, 1.2, 0.5},
                                          {1, 4.5, 3.5, 1.5, window.end - 1, 0.4, 0.5}};
      const std::vector<Observation> top{{0, 3.5, 4.5, absent, window.end, 0.3, 0.2}};
      session.add_observations("t", deep);
      session.add_observations("eta", top);
    });
    session.after_analysis([this](EnsembleView& view) { keep(view); });
  }

  void step(Index time) {
    seed_ = (seed_ * 75 + 74) % 65537;
    phase_ *= std::complex(0.8, 0.6);
    for_each_point([&](Piece& piece, Index i, Index j, Index k) {
      double& old = piece.old[piece.packed(i, j, k)];
      double& t = piece.t[piece.padded(i, j, k)];
      const double tendency = -0.1 * t + 0.1 * phase_.imag() + 1e-6 * double(seed_);
      t += time < history_from ? tendency : 1.5 * tendency - 0.5 * old;
      old = tendency;
      if (k == 0) piece.eta[piece.packed(i, j, 0)] += float(0.1 * t);
    });
  }

  void advance(const Forecast& forecast) {
    if (is_plain_) {
      seed_ = Index(as_reals_[0]);
      phase_ = {as_reals_[1], as_reals_[2]};
    }
    for (auto time = Index(forecast.start); time < Index(forecast.end); ++time) step(time);
    as_reals_ = {double(seed_), phase_.real(), phase_.imag()};
  }

  /// Whether every halo point holds the mark that this member began with.
  bool are_halos_of(Index member) const {
    return std::ranges::all_of(pieces_, [&](const Piece& piece) {
      return piece.t.front() == halo_mark(member) && piece.t.back() == halo_mark(member);
    });
  }

  /// The last analysis, alike on all ranks.
  std::vector<double> analysis;
  Index history_from = 1;

 private:
  struct Piece {
    Range x, y;
    std::vector<double> t, old;
    std::vector<float> eta;

    Index packed(Index i, Index j, Index k) const {
      return i - x.begin + x.size() * (j - y.begin + y.size() * k);
    }
    Index padded(Index i, Index j, Index k) const {
      return i - x.begin + 1 + (x.size() + 2) * (j - y.begin + 1 + (y.size() + 2) * k);
    }
    Array interior() {
      return {&t[padded(x.begin, y.begin, 0)], {1, x.size() + 2, (x.size() + 2) * (y.size() + 2)}};
    }
  };

  static double halo_mark(Index member) { return -700. - double(member); }
  static bool is_water(Index i, Index j, Index k) { return !(i == 6 && (j == 0 || k == 2)); }
  static std::vector<double> axis(Range range) {
    std::vector<double> values(range.size());
    std::iota(values.begin(), values.end(), double(range.begin));
    return values;
  }

  template <class Visit>
  void for_each_point(Visit visit) {
    for (Piece& piece : pieces_) {
      for (Index k = 0; k < basin_nz; ++k) {
        for (Index j = piece.y.begin; j < piece.y.end; ++j) {
          for (Index i = piece.x.begin; i < piece.x.end; ++i) visit(piece, i, j, k);
        }
      }
    }
  }

  /// Six tiles, dealt out backwards. Of three ranks or more, the first gets none.
  void cut_tiles(Style style) {
    const Communicator task = Communicator::view(session_.model_comm());
    const Index across = style == Style::plain ? 1 : 3;
    const Index down = style == Style::plain ? 1 : 2;
    const int idle = task.size() > 2 ? 1 : 0;
    for (Index n = across * down - 1; n >= 0; --n) {
      if (idle + n % (task.size() - idle) != task.rank()) continue;
      Piece& piece = pieces_.emplace_back();
      piece.x = share_of(basin_nx, across, n % across);
      piece.y = share_of(basin_ny, down, n / across);
      piece.t.resize((piece.x.size() + 2) * (piece.y.size() + 2) * basin_nz);
      piece.eta.resize(piece.x.size() * piece.y.size());
      piece.old.resize(piece.eta.size() * basin_nz);
    }
  }

  std::vector<int> mask() {
    std::vector<int> flags;
    for_each_point([&](Piece&, Index i, Index j, Index k) { flags.push_back(is_water(i, j, k)); });
    return flags;
  }

  void add_plainly() {
    is_plain_ = true;
    Piece& all = pieces_[0];
    const Grid volume = session_.add_grid(axis(all.x), axis(all.y), axis({0, basin_nz}));
    const Grid surface = session_.add_grid(axis(all.x), axis(all.y));
    const std::vector<int> flags = mask();
    session_.set_mask(volume, flags);
    session_.set_mask(surface, std::span(flags).first(all.eta.size()));
    session_.add_field("t", volume, all.interior());
    session_.add_field("eta", surface, all.eta);
    session_.add_field("old", volume, all.old, Role::carried);
    session_.add_parameter("rest", as_reals_, Role::carried);
  }

  void add_tiles(Style style, bool registers_history) {
    std::vector<std::vector<double>> coordinates;
    std::vector<GridTile> tiles;
    std::vector<Array> t;
    std::vector<Array> eta;
    for (Piece& piece : pieces_) {
      std::vector<double> x = axis(piece.x);
      std::vector<double> y = axis(piece.y);
      if (style == Style::curvilinear) {
        x.resize(piece.eta.size());
        y.resize(x.size());
        for (Index c = 0; c < std::ssize(x); ++c) {
          x[c] = double(piece.x.begin + c % piece.x.size());
          y[c] = double(piece.y.begin + Index{c / piece.x.size()});
        }
      }
      tiles.push_back({x, y, {piece.x.begin, piece.y.begin}, piece.x.size()});
      coordinates.push_back(std::move(x));
      coordinates.push_back(std::move(y));
      t.push_back(piece.interior());
      eta.emplace_back(piece.eta);
    }
    const std::vector<double> z = axis({0, basin_nz});
    const Grid grid = style == Style::tiled ? session_.add_tiled_grid(tiles, z)
                                            : session_.add_tiled_curvilinear_grid(tiles, z);
    session_.add_field("t", grid, Array::of_tiles(t));
    session_.add_surface_field("eta", grid, Array::of_tiles(eta));
    session_.set_mask(grid, mask());
    session_.add_carried("seed", seed_);
    session_.add_carried("phase", phase_);
    for (std::size_t n = 0; n < 6; ++n) {
      const auto part = [&](std::vector<double> Piece::*array) {
        return n < pieces_.size() ? std::span(pieces_[n].*array) : std::span<double>();
      };
      session_.add_carried("halos " + std::to_string(n), part(&Piece::t));
      if (registers_history) session_.add_carried("old " + std::to_string(n), part(&Piece::old));
    }
  }

  void fill(Index member) {
    seed_ = 17 + member;
    phase_ = std::polar(1., double(member));
    as_reals_ = {double(seed_), phase_.real(), phase_.imag()};
    for (Piece& piece : pieces_) std::ranges::fill(piece.t, halo_mark(member));
    for_each_point([&](Piece& piece, Index i, Index j, Index k) {
      const double value = std::sin(double(3 * member + i) + 0.3 * double(j * (member + k)));
      piece.t[piece.padded(i, j, k)] = is_water(i, j, k) ? value : absent;
      if (k == 0) piece.eta[piece.packed(i, j, 0)] = is_water(i, j, 0) ? float(value) : NAN;
    });
  }

  void keep(const EnsembleView& view) {
    constexpr Index columns = basin_nx * basin_ny;
    analysis.assign(columns * (basin_nz + 1) * view.members(), 0);
    for (const auto& [name, first_level] : {std::pair{"eta", 0}, {"t", 1}}) {
      const FieldView field = view.field(name);
      for (Index n = 0; n < field.columns * field.levels * view.members(); ++n) {
        const Index column = n % field.columns;
        const Index level = n / field.columns % field.levels;
        const Index member = n / field.columns / field.levels;
        const double value = field(column, level, member);
        analysis[field.numbers[column] +
                 columns * (first_level + level + (basin_nz + 1) * member)] =
            std::isnan(value) ? -1 : value;
      }
    }
    Communicator::view(view.comm()).reduce(analysis, MPI_SUM);
  }

  Session& session_;
  std::vector<Piece> pieces_;
  Index seed_ = 0;
  std::complex<double> phase_;
  bool is_plain_ = false;
  std::array<double, 3> as_reals_{};
};

}  // namespace kalmia::testing
