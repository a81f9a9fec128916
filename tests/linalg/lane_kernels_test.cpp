// Each lane kernel against a plain loop, in both precisions and on every SIMD target.

#include <catch2/catch.hpp>
#include <numeric>

#include "grid/geometry.hpp"
#include "linalg/drawn.hpp"

using namespace kalmia;
using namespace kalmia::testing;

TEMPLATE_TEST_CASE("add_rows sums weighted products of rows", "", double, float) {
  for (const Kernels* all : supported_kernels()) {
    const LaneKernels<TestType>& kernels = all->lanes_of<TestType>();
    for (const auto& [count, n] : {std::pair<Index, Index>{1, 1}, {70, 6}, {9, 13}, {130, 24}}) {
      CAPTURE(all->name, count, n);
      const Rows rows(count, n);
      const auto weights = drawn_weights<TestType>(count * kernels.lanes, 2);
      std::vector<TestType> sums(packed_size(n) * kernels.lanes, 7);
      std::vector<TestType> scratch(scratch_for_rows);
      Matrix storage;
      const auto y = scratch_panel<TestType>(storage, count, n + 1);
      kernels.write_rows(rows.scaled.data(), count, n, y);
      std::vector<const TestType*> written(count);
      for (Index k = 0; k < count; ++k) written[k] = y[k];
      Conveyor idle;
      const Index first = count / 3;  // which may be none
      kernels.add_rows(written.data(), weights.data(), first, n, sums.data(), false, scratch.data(),
                       idle);
      kernels.add_rows(&written[first], &weights[first * kernels.lanes], count - first, n,
                       sums.data(), true, scratch.data(), idle);
      CHECK(rows.error_of(sums, kernels.lanes, [&](Index k, Index lane) {
        return weights[k * kernels.lanes + lane];
      }) < rounding<TestType>);
    }
  }
}

TEMPLATE_TEST_CASE("a conveyor makes each copy once, however few the rows that carry it", "",
                   double, float) {
  constexpr Index lines = 9;
  constexpr Index width = widest_of<TestType>;
  constexpr Index bytes = sizeof(TestType);
  constexpr Index n = 13;
  // A run leaves places 0 to 3 of each line of the buffer, and a single value enters place 2.
  std::array<Conveyor::Piece, 2> pieces{{{true, true, {}, {}}, {false, false, {}, {}}}};
  pieces[0].places.fill(5 * bytes);
  pieces[1].places.fill(1 * bytes);
  pieces[1].offsets.fill(2 * bytes);
  for (const Kernels* all : supported_kernels()) {
    const LaneKernels<TestType>& kernels = all->lanes_of<TestType>();
    for (const Index count : {0, 3, 100}) {
      CAPTURE(all->name, count);
      auto ensemble = drawn<TestType>(lines * 11, 1);
      auto buffer = drawn<TestType>(lines * width, 2);
      auto expected = std::pair{ensemble, buffer};
      std::vector<std::byte*> starts(lines + Conveyor::ahead,
                                     reinterpret_cast<std::byte*>(ensemble.data()));
      for (Index line = 0; line < lines; ++line) {
        const Index first = line * 4 % lines * 11;
        starts[line] += first * bytes;
        std::copy_n(&buffer[line * width], 4, &expected.first[first + 5]);
        expected.second[line * width + 2] = ensemble[first + 1];
      }
      Conveyor conveyor{pieces.data(),  pieces.data() + 2,
                        pieces.data(),  starts.data(),
                        &starts[lines], reinterpret_cast<std::byte*>(buffer.data())};
      const auto y = drawn<TestType>(16, 3);
      const std::vector<const TestType*> rows(count, y.data());
      const auto weights = drawn_weights<TestType>(count * kernels.lanes, 4);
      std::vector<TestType> scratch(scratch_for_rows);
      std::vector<TestType> busy(packed_size(n) * kernels.lanes);
      auto idle = busy;
      kernels.add_rows(rows.data(), weights.data(), count, n, busy.data(), false, scratch.data(),
                       conveyor);
      CHECK(conveyor.is_busy() == (count < 100));
      kernels.convey_all(conveyor);
      kernels.add_rows(rows.data(), weights.data(), count, n, idle.data(), false, scratch.data(),
                       conveyor);
      CHECK(std::pair{ensemble, buffer} == expected);
      CHECK(busy == idle);
    }
  }
}

TEST_CASE("add_groups gives each row its group's weight") {
  for (const Kernels* kernels : supported_kernels()) {
    for (const auto& [groups, n] : {std::pair<Index, Index>{1, 1}, {300, 10}, {5, 24}, {2, 125}}) {
      CAPTURE(kernels->name, groups, n);
      std::vector<Index> sizes;
      std::vector<Index> group_of;
      for (Index g = 0; g < groups; ++g)
        group_of.insert(group_of.end(), sizes.emplace_back(1 + g % 5), g);
      const Rows rows(std::ssize(group_of), n);
      const auto weights = drawn_weights<double>(groups * kernels->lanes, 2);
      const Index height = round_up(n, widest_vector) + 1;
      Matrix storage;
      Matrix scratch;
      const LaneSystems systems{scratch_panel(storage, kernels->lanes * height, n), height};
      std::ranges::fill(storage.values(), absent);
      for (const bool accumulate : {false, true})
        kernels->add_groups(rows.scaled.data(), sizes.data(), weights.data(), groups, n, systems,
                            accumulate, scratch);
      double error = 0;
      for (Index lane = 0; lane < kernels->lanes; ++lane) {
        for (Index i = 0; i <= n; ++i) {
          for (Index j = 0; j < round_up(std::min(i + 1, n), kernels->lanes); ++j) {
            double sum = 0;
            for (Index k = 0; j < n && k < std::ssize(group_of); ++k)
              sum += 2 * weights[group_of[k] * kernels->lanes + lane] * rows.entry(k, i) *
                     rows.entry(k, j);
            error +=
                std::abs(systems.of(lane)[i < n ? i : height - 1][j] - sum) / (1 + std::abs(sum));
          }
        }
      }
      CHECK(error / double(n * n * kernels->lanes) < 5 * rounding<double>);
    }
  }
}

TEMPLATE_TEST_CASE("add_terms and combine are weighted sums", "", double, float) {
  constexpr Index n = 7;
  constexpr Index count = 19;
  for (const Kernels* all : supported_kernels()) {
    CAPTURE(all->name);
    const LaneKernels<TestType>& kernels = all->lanes_of<TestType>();
    const Index lanes = kernels.lanes;
    const Index size = packed_size(n) * lanes;
    const auto values = drawn<TestType>(count * size, 1);
    const auto weights = drawn_weights<TestType>(count * lanes, 2);
    std::vector<const TestType*> terms(count);
    for (Index t = 0; t < count; ++t) terms[t] = &values[t * size];
    std::vector<TestType> added(size, 1);
    std::vector<TestType> combined(size, 1);
    kernels.add_terms(terms.data(), weights.data(), count, n, added.data());
    kernels.combine(terms.data(), weights.data(), count, n, combined.data());
    double error = 0;
    for (Index i = 0; i < size; ++i) {
      double plain = 1;
      double by_lane = 0;
      for (Index t = 0; t < count; ++t) {
        plain += weights[t * lanes + i % lanes] * terms[t][i / lanes];
        by_lane += weights[t * lanes + i % lanes] * terms[t][i];
      }
      error += std::abs(added[i] - plain) + std::abs(combined[i] - by_lane);
    }
    CHECK(error / double(size) < rounding<TestType>);
  }
}

TEMPLATE_TEST_CASE("select keeps what has weight, and tally counts it", "", double, float) {
  constexpr Index count = 30;
  for (const Kernels* all : supported_kernels()) {
    CAPTURE(all->name);
    const LaneKernels<TestType>& kernels = all->lanes_of<TestType>();
    const Index lanes = kernels.lanes;
    const auto weights = drawn_weights<TestType>(count * lanes, 1);
    const auto factors = drawn_weights<TestType>(count, 2);
    std::vector<TestType> mask(lanes);
    for (Index lane = 0; lane < lanes; lane += 2) mask[lane] = 1;
    std::vector<Index> names(count);
    std::iota(names.begin(), names.end(), 0);
    std::vector<TermSize> sizes;
    std::vector<Index> expected_names;
    std::vector<TestType> expected;
    std::vector<double> totals(3 * lanes);
    for (Index i = 0; i < count; ++i) {
      sizes.push_back({double(i + 2), 0.5 * double(i)});
      std::vector<TestType> row(lanes);
      for (Index lane = 0; lane < lanes; ++lane) {
        row[lane] = weights[i * lanes + lane] * factors[i] * mask[lane];
        totals[lane] += row[lane] > 0 ? 1 : 0;
        totals[lanes + lane] += row[lane] > 0 ? sizes[i].observations : 0;
        totals[2 * lanes + lane] += row[lane] * sizes[i].trace;
      }
      if (std::ranges::max(row) == 0) continue;
      expected_names.push_back(i);
      expected.insert(expected.end(), row.begin(), row.end());
    }
    std::vector<TestType> kept(count * lanes);
    std::vector<Index> kept_names(count);
    kept_names.resize(kernels.select(weights.data(), names.data(), count, factors.data(),
                                     mask.data(), kept.data(), kept_names.data()));
    kept.resize(kept_names.size() * lanes);
    CHECK(kept_names == expected_names);
    CHECK(kept == expected);
    std::vector<TestType> found(3 * lanes);
    kernels.tally(kept.data(), kept_names.data(), std::ssize(kept_names), sizes.data(),
                  found.data());
    for (Index i = 0; i < 3 * lanes; ++i)
      CHECK(found[i] == Approx(totals[i]).epsilon(rounding<TestType>));
  }
}

TEMPLATE_TEST_CASE("centre multiplies by the basis of the error subspace, and restore undoes it",
                   "", double, float) {
  constexpr Index rows = 7;
  constexpr Index width = widest_of<TestType>;
  for (const Kernels* all : supported_kernels()) {
    const LaneKernels<TestType>& kernels = all->lanes_of<TestType>();
    for (const Index members : {2, 9, 10}) {
      CAPTURE(all->name, members);
      const Index lanes = kernels.lanes;
      auto values = drawn<TestType>(rows * members * width, 1);
      std::vector<TestType> restored(values.size(), 7);
      std::vector<TestType> means(rows * lanes);
      std::vector<TestType> coordinates(members * rows * lanes);
      const PanelOf<TestType> anomalies{coordinates.data(), rows * lanes};
      kernels.centre({values.data(), members * width}, members, rows, true, means.data(),
                     anomalies);
      means[0] = TestType(absent);
      kernels.restore(anomalies, means.data(), members, rows, true,
                      {restored.data(), members * width});
      const double root = std::sqrt(members);
      double error = 0;
      for (Index j = 0; j < rows * lanes; ++j) {
        const auto place = [&](Index m) { return (j / lanes * members + m) * width + j % lanes; };
        for (Index c = 0; c < members - 1; ++c) {
          double product = -values[place(members - 1)] / root;
          for (Index m = 0; m < members - 1; ++m)
            product += values[place(m)] * ((m == c ? 1 : 0) - 1 / (double(members) + root));
          error += std::abs(anomalies[c][j] - product);
        }
        for (Index m = 0; m < members; ++m)
          error += std::abs(restored[place(m)] - (j == 0 ? 7 : values[place(m)]));
      }
      CHECK(error / double(rows * lanes * members) < rounding<TestType>);
    }
  }
}

TEST_CASE("lane_fractions gives distances over radii, and drops only what reaches no lane") {
  constexpr Index count = 60;
  for (const Kernels* kernels : supported_kernels()) {
    for (const Geometry& geometry :
         {Geometry{}, Geometry{.period_x = 90}, Geometry{.is_sphere = true}}) {
      CAPTURE(kernels->name, geometry.is_sphere, geometry.period_x);
      const Index width = 2 * kernels->lanes;
      const auto numbers = drawn<double>(2 * count, 1);
      const auto site = [&](Index i) {
        return geometry.site({50 * numbers[i], 20 * numbers[count + i]});
      };
      const auto place = [&](Index lane) { return geometry.site({double(lane), 2}); };
      const double radius = geometry.is_sphere ? 4000 : 30;
      std::vector<double> from(3 * width);
      for (Index k = 0; k < 3 * width; ++k) from[k] = place(k % width)[k / width];
      std::vector<double> sites;
      std::vector<Index> names;
      for (Index i = 0; i < count; ++i) {
        sites.insert(sites.end(), {site(i)[0], site(i)[1], site(i)[2], radius});
        names.push_back(i);
      }
      std::vector<double> fractions(count * width);
      std::vector<Index> kept(count);
      kept.resize(kernels->lane_fractions(geometry.metric(), {from.data(), width}, width,
                                          sites.data(), names.data(), count, fractions.data(),
                                          kept.data()));
      CHECK(std::ssize(kept) < count);
      double error = 0;
      for (Index i = 0; i < count; ++i) {
        const Index k = std::ranges::find(kept, names[i]) - kept.begin();
        for (Index lane = 0; lane < width; ++lane) {
          error += std::abs((k < std::ssize(kept) ? fractions[k * width + lane] : 1) -
                            std::min(1., geometry.distance(site(i), place(lane)) / radius));
        }
      }
      CHECK(error < 1e-11);
    }
  }
}

TEST_CASE("unfold, compact, pick and pack_lanes move values between lanes and rows") {
  constexpr Index count = 11;
  constexpr Index n = 5;
  for (const Kernels* kernels : supported_kernels()) {
    CAPTURE(kernels->name);
    const Index lanes = kernels->lanes;
    const auto weights = drawn_weights<double>(16 * lanes, 1);
    std::vector<double> unfolded(16 * lanes);
    kernels->unfold(weights.data(), count, {unfolded.data(), 16});
    std::vector<double> kept((count + 1) * lanes);
    std::vector<Index> origins(kept.size());
    const Index most = kernels->compact(weights.data(), count, kept.data(), origins.data());
    const Rows rows(count, n);
    std::vector<double> s(count * 8 * lanes);
    kernels->pack_lanes(rows.scaled.data(), origins.data(), kept.data(), most, n,
                        {s.data(), 8 * lanes});
    const std::vector<const double*> sources(lanes, rows.values.data());
    std::vector<double> picked(count * lanes);
    kernels->pick(sources.data(), origins.data(), kept.data(), most, picked.data());
    for (Index lane = 0; lane < lanes; ++lane) {
      for (Index i = 0, place = 0; i < count; ++i) {
        const double weight = weights[i * lanes + lane];
        CHECK(unfolded[lane * 16 + i] == weight);
        if (weight == 0) continue;
        const Index k = place * lanes + lane;
        CHECK(std::pair{kept[k], origins[k]} == std::pair{weight, i});
        CHECK(picked[k] ==
              Approx(rows.values[i] * weight * kept[(most - 1) * lanes + lane]).epsilon(1e-14));
        for (const Index j : {Index{0}, n - 1, n})
          CHECK(s[(place * 8 + j) * lanes + lane] ==
                Approx(weight * rows.entry(i, j)).epsilon(1e-14));
        ++place;
      }
    }
  }
}
