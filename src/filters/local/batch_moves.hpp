#pragma once

#include <cmath>
#include <cstring>
#include <span>
#include <vector>

#include "filters/local/simd_batch.hpp"

namespace kalmia {

/// Copies values between members[m][first_rows[row] + places[c]] and lane c of a row of batches.
/// Either side may have either precision.
class BatchMoves {
 public:
  /// Columns that are stored side by side move this many at a time.
  static constexpr Index run = Conveyor::run;
  static bool begins_run(std::span<const Index> places, Index c, Index width) {
    if (c % width + run > width || c + run > std::ssize(places)) return false;
    return places[c + 1] == places[c] + 1 && places[c + 2] == places[c] + 2 &&
           places[c + 3] == places[c] + 3;
  }

  BatchMoves(std::span<const Index> first_rows, std::span<const Index> places,
             const SimdBatch& first)
      : first_rows_(first_rows), first_(first) {
    const Index batch_size = first.size() * first.width / widest_vector;
    for (Index c = 0; c < std::ssize(places);) {
      const bool is_run = begins_run(places, c, first.width);
      (is_run ? runs_ : singles_)
          .push_back({places[c], c / first.width * batch_size + c % first.width});
      c += is_run ? run : 1;
    }
    std::ranges::sort(runs_, {}, &Move::place);
  }

  template <class Real, class Stored>
  void gather(PanelOf<Stored> members) const {
    for_each<Real>(members, []<Index Count>(const Stored* stored, Real* lanes) {
      if constexpr (std::is_same_v<Real, Stored>) {
        std::memcpy(lanes, stored, Count * sizeof(Real));
      } else {
        for (Index c = 0; c < Count; ++c) lanes[c] = Real(stored[c]);
      }
    });
  }

  template <class Real, class Stored>
  void scatter(PanelOf<Stored> members) const {
    for_each<Real>(members, []<Index Count>(Stored* stored, const Real* lanes) {
      if constexpr (std::is_same_v<Real, Stored>) {
        std::memcpy(stored, lanes, Count * sizeof(Real));
      } else {
        for (Index c = 0; c < Count; ++c) {
          // A value that the analysis has left alone keeps the digits that Real lacks.
          if (Real(stored[c]) != lanes[c]) stored[c] = converted<Stored>(lanes[c], stored[c]);
        }
      }
    });
  }

  /// Adds the same moves as pieces for a Conveyor.
  void add_pieces(bool is_out, std::vector<Conveyor::Piece>& pieces) const {
    constexpr Index size = Conveyor::Piece::size;
    const Index bytes = Conveyor::line_bytes / first_.width;
    for (const bool are_runs : {true, false}) {
      const std::vector<Move>& moves = are_runs ? runs_ : singles_;
      for (Index first = 0; first < std::ssize(moves); first += size) {
        Conveyor::Piece& piece = pieces.emplace_back(Conveyor::Piece{is_out, are_runs, {}, {}});
        for (Index i = 0; i < size; ++i) {
          const Move move = moves[std::min(first + i, std::ssize(moves) - 1)];
          piece.places[i] = move.place * bytes;
          piece.offsets[i] = move.offset * bytes;
        }
      }
    }
  }

 private:
  struct Move {
    Index place;
    Index offset;
  };

  template <class Stored, class Real>
  static Stored converted(Real value, Stored old) {
    if (!std::isfinite(Stored(value)) && std::isfinite(old)) reject_single_precision();
    return Stored(value);
  }

  // The rows lie far apart in memory, too many streams for the processor to foresee. So each move
  // prefetches what the same move will need some members later.
  template <class Real, class Stored, class Copy>
  void for_each(PanelOf<Stored> members, Copy copy) const {
    const Index count = first_.members;
    const Index rows = std::ssize(first_rows_);
    const Index ahead =
        std::min(count, divide_up(512, run * std::ssize(runs_) + std::ssize(singles_)));
    const std::span runs(runs_);
    const std::span singles(singles_);
    Real* line = first_.values<Real>().data;
    for (Index row = 0; row < rows; ++row) {
      for (Index m = 0; m < count; ++m, line += widest_of<Real>) {
        Stored* const values = members[m] + first_rows_[row];
        const Stored* const coming =
            m + ahead < count
                ? values + ahead * members.stride
                : members[m + ahead - count] + first_rows_[std::min(row + 1, rows - 1)];
        for (const Move move : runs) {
          __builtin_prefetch(coming + move.place);
          copy.template operator()<run>(values + move.place, line + move.offset);
        }
        for (const Move move : singles) {
          __builtin_prefetch(coming + move.place);
          copy.template operator()<1>(values + move.place, line + move.offset);
        }
      }
    }
  }

  std::span<const Index> first_rows_;
  SimdBatch first_;
  std::vector<Move> runs_, singles_;
};

}  // namespace kalmia
