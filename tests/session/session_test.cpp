// A linked model on every kind of layout, against the same run on one rank.

#include <catch2/catch.hpp>
#include <numeric>

#include "core/random.hpp"
#include "core/text.hpp"
#include "kalmia/kalmia.hpp"
#include "session/session_access.hpp"
#include "support/testing.hpp"

using namespace kalmia;
using namespace kalmia::testing;
using Catch::Contains;

namespace {

constexpr Index nx = 7;
constexpr Index ny = 5;
constexpr Index nz = 3;
constexpr double halo_mark = -777;

const char* const base = R"(
  ensemble.members = 7
  time = { interval = 2, step = 1, cycles = 3 }
  localization = { radius = 4, vertical_radius = 2.5 }
  inflation.posterior = 1.05
  output.quiet = true
)";

std::vector<double> axis(Range range) {
  std::vector<double> values(range.size());
  std::iota(values.begin(), values.end(), double(range.begin));
  return values;
}

/// Temperature has halos and z varying fastest; ice is a float; age is carried; the rate is a
/// parameter. One column is land, and NaN.
class Lake {
 public:
  explicit Lake(Session& session) {
    const Communicator comm = Communicator::view(session.model_comm());
    const int across = comm.size() % 2 == 0 ? 2 : 1;
    const int down = comm.size() / across;
    x_ = share_of(nx, across, comm.rank() % across);
    y_ = share_of(ny, down, comm.rank() / across);
    if (down > 2 && comm.rank() / across < 2)
      y_ = comm.rank() < across ? Range{0, share_of(ny, down, 1).end} : Range{};
    temperature_.assign((x_.size() + 2) * (y_.size() + 2) * nz, halo_mark);
    ice_.resize(x_.size() * y_.size());
    age_.resize(ice_.size());
    std::vector<int> is_water;
    for_each_column([&](Index i, Index j, Index) { is_water.push_back(i == 3 && j == 2 ? 0 : 1); });

    const Grid volume = session.add_grid(axis(x_), axis(y_), axis({0, nz}), {x_.begin, y_.begin});
    const Grid surface = session.add_grid(axis(x_), axis(y_), {}, {x_.begin, y_.begin});
    session.set_mask(volume, is_water);
    session.add_field("temperature", volume,
                      {&temperature(x_.begin, y_.begin, 0), {nz, nz * (x_.size() + 2), 1}});
    session.add_field("ice", surface, ice_);
    session.add_field("age", surface, age_, Role::carried);
    session.add_parameter("rate", {&rate_, 1});
    session.on_initial([this](Index member) { fill(member); });
    session.set_operator("squared", surface,
                         [this](std::span<const Observation> seen, std::span<double> predicted) {
                           for (std::size_t k = 0; k < seen.size(); ++k)
                             predicted[k] = square(ice_.at(seen[k].column));
                         });
    session.on_window([&session](const Window& window) {
      const RandomStream random(1, window.cycle, "places");
      for (Index k = 0; k < 12; ++k) {
        const Observation seen{k,
                               random.uniform(0, k) * (nx - 1),
                               random.uniform(1, k) * (ny - 1),
                               random.uniform(2, k) * (nz - 1),
                               window.end - double(k % 2),
                               random.uniform(3, k),
                               0.5};
        session.add_observations(k % 3 == 0 ? "squared" : "temperature", {&seen, 1});
      }
    });
  }

  void step() {
    for_each_column([&](Index i, Index j, Index column) {
      for (Index k = 0; k < nz; ++k)
        temperature(i, j, k) +=
            rate_ * std::sin(temperature(i, j, k) + ice_[column] + age_[column]);
      ice_[column] *= 0.9F;
      age_[column] += 1;
    });
  }
  void advance(const Forecast& forecast) {
    for (long steps = std::lround(forecast.end - forecast.start); steps > 0; --steps) step();
  }
  double& temperature(Index i, Index j, Index k) {
    return temperature_[k + nz * (i - x_.begin + 1 + (x_.size() + 2) * (j - y_.begin + 1))];
  }
  bool has_intact_halos() const {
    return std::ranges::count(temperature_, halo_mark) ==
           std::ssize(temperature_) - nz * std::ssize(ice_);
  }
  double rate() const { return rate_; }

 private:
  template <class Visit>
  void for_each_column(Visit visit) {
    for (Index c = 0; c < x_.size() * y_.size(); ++c)
      visit(x_.begin + c % x_.size(), y_.begin + c / x_.size(), c);
  }
  void fill(Index member) {
    const RandomStream random(1, 0, "lake");
    rate_ = 0.2 + 0.05 * random.normal(member, -1);
    for_each_column([&](Index i, Index j, Index column) {
      for (Index k = 0; k < nz; ++k)
        temperature(i, j, k) =
            i == 3 && j == 2 ? absent : random.normal(member, i + nx * (j + ny * k));
      ice_[column] = float(random.uniform(member, i + nx * j));
      age_[column] = double(10 * member);
    });
  }

  Range x_, y_;
  std::vector<double> temperature_, age_;
  std::vector<float> ice_;
  double rate_ = 0;
};

enum class Form { callback, loop, steps };

/// The last analysis of every field, whole, with 0 for land.
std::vector<double> run_lake(const Communicator& comm, const std::string& settings,
                             Form form = Form::callback) {
  Session session(comm.handle(), Config().parse(base).parse(settings));
  std::optional<Lake> lake;
  if (session.task() >= 0) lake.emplace(session);
  std::vector<double> whole;
  session.after_analysis([&](EnsembleView& view) {
    whole.clear();
    for (const char* name : {"rate", "age", "ice", "temperature"}) {
      const FieldView field = view.field(name);
      for (Index m = 0; m < view.members(); ++m) {
        for (Index k = 0; k < field.levels; ++k) {
          const std::size_t first = whole.size();
          whole.resize(first + nx * ny);
          for (Index c = 0; c < field.columns; ++c)
            whole[first + field.numbers[c]] = std::isnan(field(c, k, m)) ? 0 : field(c, k, m);
        }
      }
    }
    comm.reduce(whole, MPI_SUM);
  });
  if (form == Form::callback)
    session.run([&](const Forecast& forecast) { lake->advance(forecast); });
  while (form == Form::loop && session.next()) lake->advance(session.current_forecast());
  for (double time = 0; form == Form::steps && session.step(time); time += 1) lake->step();

  double mean_rate = 0;
  for (Index m = 0; m < 7; ++m) {
    mean_rate += whole[m * nx * ny] / 7;
    CHECK(whole[(7 + m) * nx * ny] == double(10 * m + 6));  // carried, and never analysed
  }
  if (lake) CHECK((lake->has_intact_halos() && std::abs(lake->rate() - mean_rate) < 1e-14));
  CHECK(session.statistic("observations.used") > 25);
  return whole;
}

std::vector<std::string> layouts(int ranks) {
  std::vector<std::string> all;
  for (int filter_ranks = 0; filter_ranks < std::min(ranks, 3); ++filter_ranks) {
    for (int tasks = 1; tasks <= ranks - filter_ranks; ++tasks) {
      if ((ranks - filter_ranks) % tasks == 0)
        all.push_back(
            fmt::format("parallel = {{ tasks = {}, filter_ranks = {} }}\n", tasks, filter_ranks));
    }
  }
  all.emplace_back("parallel = { tasks = 1, shuffle = 'global', message_bytes = 64 }\n");
  return all;
}

/// The error that every rank must get.
std::string error_in(const std::string& settings,
                     const std::function<void(Session&, std::vector<double>&)>& misuse) {
  std::vector<double> values(3);
  std::string message = error_of([&] {
    Session session(MPI_COMM_WORLD,
                    Config().parse(base).parse("parallel.tasks = 1").parse(settings));
    misuse(session, values);
    session.run([](const Forecast&) {});
  });
  std::string first = message;
  world().broadcast(first);
  CHECK(message == first);
  return message;
}

Grid add_line(Session& session, Index first = 3 * Index{world().rank()}) {
  return session.add_grid(axis({first, first + 3}), {}, {}, {first, 0});
}

}  // namespace

TEST_CASE("every layout and form of the loop gives the same bits", "[mpi]") {
  const std::array methods{"filter = { method = 'letkf', rotate = true }",
                           "filter.method = 'lenkf'\ntime.observe = 'at-own-time'",
                           "filter.method = 'eakf'"};
  std::size_t turn = 0;
  for (const std::string method : methods) {
    const std::vector<double> expected = run_lake(self(), method);
    CHECK(expected != run_lake(self(), "filter.method = 'ldenkf'"));
    for (const std::string& layout : layouts(world().size())) {
      CAPTURE(method, layout);
      CHECK((run_lake(world(), layout + method, Form(++turn % 3)) == expected));
    }
  }
}

TEST_CASE("global filters agree across layouts to rounding", "[mpi]") {
  const std::vector<double> expected = run_lake(self(), "filter.method = 'enkf'");
  const std::vector<double> found =
      run_lake(world(), "filter.method = 'enkf'\nparallel.distribute_above = 0");
  // Ice is a float.
  for (std::size_t i = 0; i < expected.size(); ++i) CHECK(std::abs(found[i] - expected[i]) < 1e-6);
}

TEST_CASE("a mistake on one rank is the same error on all", "[mpi]") {
  const bool is_last = world().rank() == world().size() - 1;
  using Values = std::vector<double>;
  const auto plain = [](Session& session, Values& values) {
    session.add_field("v", add_line(session), values);
  };
  CHECK_THAT(error_in("ensemble.members = 1", plain), Contains("at least 2 members"));
  CHECK_THAT(error_in("parallel.tasks = 7", plain), Contains("does not divide"));
  CHECK_THAT(error_in("parallel.node_gigabytes = 1e-9", plain), Contains("the ensemble"));
  CHECK_THAT(error_in("", plain), Contains("zero spread"));
  CHECK_THAT(error_in("", [](Session&, Values&) {}), Contains("no field is registered"));
  CHECK_THAT(error_in("",
                      [&](Session& session, Values& values) {
                        session.add_field("v", add_line(session), {values.data(), is_last ? 2 : 3});
                      }),
             Contains("has 2 values"));
  CHECK_THAT(error_in("",
                      [&](Session& session, Values& values) {
                        session.add_field(
                            "v", add_line(session, 3 * world().rank() + (is_last ? 1 : 0)), values);
                      }),
             Contains("owned by no rank"));
  CHECK_THAT(error_in("initial.spread = 1",
                      [&](Session& session, Values& values) {
                        plain(session, values);
                        session.run([&](const Forecast& f) {
                          values[1] = is_last && f.member == 4 && f.cycle == 2 ? absent : values[1];
                        });
                      }),
             Contains("member 4") && Contains("nan"));
  CHECK_THAT(error_in("initial.spread = 1",
                      [&](Session& session, Values& values) {
                        plain(session, values);
                        session.before_analysis([&](EnsembleView&) {
                          if (is_last) throw std::runtime_error("thin ice");
                        });
                      }),
             Contains("before_analysis") && Contains("thin ice"));
  CHECK_THAT(error_in("initial.spread = 1",
                      [&](Session& session, Values& values) {
                        plain(session, values);
                        session.after_analysis([&](EnsembleView& view) {
                          view.field("v")(0, 0, 1) = is_last ? infinity : 0;
                        });
                      }),
             Contains("left inf in field 'v'"));
  CHECK_THAT(error_in("initial.spread = 1",
                      [&](Session& session, Values& values) {
                        plain(session, values);
                        for (double time = 0; session.step(time);) time += 0.75;
                      }),
             Contains("multiple"));
  for (const Index first : {Index{1} << 40, std::numeric_limits<Index>::max()}) {
    const auto unset_origin = [&](Session& session, Values& values) {
      const Values places = axis({0, 3});
      session.add_field("v", session.add_curvilinear_grid(3, places, places, {}, {first, first}),
                        values);
    };
    CHECK_THAT(error_in("", unset_origin), Contains("2^62") && Contains("global index"));
  }
  if (world().size() == 1) return;
  const auto other_levels = [&](Session& session, Values& values) {
    const Index rank = world().rank();
    const Values levels{0, 1, is_last ? 3. : 2.};
    session.add_field("v", session.add_grid(axis({rank, rank + 1}), {}, levels, {rank, 0}), values);
  };
  CHECK_THAT(error_in("", other_levels), Contains("disagree on z: level 2 is at 3"));
  CHECK_THAT(
      error_in("", [&](Session& session,
                       Values& values) { session.add_field("v", add_line(session, 0), values); }),
      Contains("owned twice"));
  CHECK_THAT(error_in("",
                      [&](Session& session, Values& values) {
                        session.add_field(is_last ? "u" : "v", add_line(session), values);
                      }),
             Contains("disagree on the fields"));
  CHECK_THAT(error_in("",
                      [&](Session& session, Values& values) {
                        const Grid line = add_line(session);
                        if (!is_last) session.add_field("v", line, values);
                      }),
             Contains("called add_field") && Contains("called run"));
}

TEST_CASE("a setting may name the types of files and of the model, and no others", "[mpi]") {
  const ScratchFolder folder;
  const auto file = folder.write("ice.csv", "variable,x,y,time,value,error_sd\nice,1,1,6,0.5,1\n");
  const auto warnings = [&](const std::string& settings) {
    Config config = Config().parse(base).parse(settings);
    Session session(world().handle(),
                    config.parse(fmt::format("observations = [{{ file = '{}' }}]", file.string())));
    Lake lake(session);
    session.run([&](const Forecast& forecast) { lake.advance(forecast); });
    return join(SessionAccess::log(session).warnings());
  };
  CHECK_THAT(warnings("localization.type_radius = { ice = 3, squared = 2 }"), !Contains("names"));
  CHECK_THAT(
      warnings("localization.type_radius.sqared = 2"),
      Contains("names 'sqared', but no observation has that type. The nearest is 'squared'"));
  CHECK_THAT(warnings("quality.evaluate_only = ['ise']"), Contains("The nearest is 'ice'"));
}
