#include "filters/local/local_filter.hpp"

#include "filters/local/load_balancer.hpp"
#include "filters/local/patches.hpp"
#include "filters/local/strided.hpp"
#include "linalg/dense.hpp"

namespace kalmia {
namespace {

/// Boxes around every position at which this rank will weigh observations.
std::vector<Box> boxes_around(const std::vector<Block>& blocks, const std::vector<Job>& jobs,
                              const LoadBalancer& balancer, const std::vector<Position>& lattice) {
  if (blocks.empty()) return {};
  const Geometry& geometry = blocks[0].layout().geometry;
  if (blocks[0].layout().comm.size() == 1) return {Box::everywhere()};
  std::vector<Embedded> own;
  std::vector<Box> batches;
  std::vector<Embedded> borrowed;
  for (const auto [block, columns] : jobs) {
    if (!blocks[block].grid().mesh) return {Box::everywhere()};
    const std::span<const Box> known = blocks[block].boxes(columns);
    batches.insert(batches.end(), known.begin(), known.end());
    if (!known.empty()) continue;
    for (const Position position : blocks[block].positions(columns))
      own.push_back(geometry.embed(position));
  }
  for (const Position position : lattice) own.push_back(geometry.embed(position));
  for (const Position position : balancer.borrowed_positions())
    borrowed.push_back(geometry.embed(position));
  std::vector<Box> boxes = cover(std::move(own));
  std::ranges::copy(cover(std::move(batches)), std::back_inserter(boxes));
  std::ranges::copy(cover(std::move(borrowed)), std::back_inserter(boxes));
  return boxes;
}

void analyse_borrowed(const LoadBalancer& balancer, const std::vector<Block>& blocks,
                      Patches& patches) {
  const auto positions_of = [&](Index p) {
    const auto& [job, values, peer] = balancer.borrowed()[p];
    std::vector<Position> positions(job.columns.size());
    for (Index c = 0; c < job.columns.size(); ++c)
      positions[c] = blocks[job.block].position(values, c);
    return positions;
  };
  patches.run(std::ssize(balancer.borrowed()), positions_of,
              [&](Index p, Worker& worker, int /*thread*/) {
                const auto& [job, values, peer] = balancer.borrowed()[p];
                worker.analyse_buffer(blocks[job.block], job.columns.size(), values);
              });
}

void require_analysis_time(const LocalProblem& problem) {
  const double radius = problem.localization.time_radius;
  if (radius == infinity || !std::isnan(problem.step.time)) return;
  const auto has_time = [](const Record& record) {
    return record.status == Status::used && !std::isnan(record.time);
  };
  if (!problem.layout.comm.any(std::ranges::any_of(problem.observations.records, has_time))) return;
  reject(
      "localization.time_radius = {:g} weighs each observation by its distance in time from the "
      "analysis, but the analysis has no time. Set time.analysis, or remove "
      "localization.time_radius.",
      radius);
}

}  // namespace

void LocalFilter::analyse(std::span<Ensemble* const> targets, ObservationSet& observations,
                          const AnalysisStep& step) {
  const Layout& layout = *targets[0]->layout;
  const Index members = targets[0]->members;
  LocalProblem problem{layout, members, observations, localization_, options_, step};
  require_analysis_time(problem);
  for (LocalCounts& wanted : step.local_counts) std::ranges::fill(wanted.counts, 0);
  const std::vector<Block> blocks = make_blocks(targets, problem, *update_);
  for (const Block& block : blocks) {
    if (block.is_batched()) problem.lane_limits.push_back(block.lane_limits());
  }
  const Index state_blocks = std::ranges::count_if(
      blocks, [&](const Block& block) { return block.belongs_to(*targets[0]); });
  const auto is_strided = [&](const Block& block) {
    return options_.stride > 1 && can_stride(block);
  };
  if (options_.stride > 1 && std::ranges::none_of(blocks, is_strided)) {
    reject(
        "localization.stride needs a structured grid, whose levels do not vary by column if there "
        "is a vertical radius");
  }
  std::vector<Job> jobs =
      make_jobs(blocks, parts_for(observations.size(), step.observations_at_once) > 1);
  std::erase_if(jobs, [&](const Job& job) { return is_strided(blocks[job.block]); });
  std::vector<Position> lattice;
  for (const Block& block : blocks) {
    if (is_strided(block))
      std::ranges::copy(lattice_positions(block, options_.stride), std::back_inserter(lattice));
  }

  Timers unused;
  Timers& timers = step.timers != nullptr ? *step.timers : unused;
  const auto scope = timers.measure(Phase::halo);
  const bool lends = options_.may_lend && options_.stride == 1 && layout.comm.size() > 1 &&
                     layout.global_size() * members > 20000;
  LoadBalancer balancer(blocks, lends ? state_blocks : 0, jobs, observations, localization_);
  HaloNeeds needs = update_->halo_needs();
  needs.margin = 2.5 * options_.lattice_spacing;  // a node needs all the observations around it
  HaloRecords halo(layout, observations, localization_, needs, step,
                   boxes_around(blocks, jobs, balancer, lattice));

  timers.switch_to(Phase::update);
  const int threads = layout.rows() * members > 20000 ? step.threads : 1;
  Patches patches(problem, *update_, halo, threads);
  const SerialBlas serial;
  std::exception_ptr thrown;  // the transfers are settled even then: other ranks wait for them
  const auto attempt = [&](const std::function<void()>& work) {
    try {
      if (!thrown) work();
    } catch (...) {
      thrown = std::current_exception();
    }
  };
  const auto run = [&](std::span<const Job> some, std::span<const Block> strided) {
    patches.run(
        std::ssize(some), [&](Index j) { return blocks[some[j].block].positions(some[j].columns); },
        [&](Index j, Worker& worker, int thread) {
          worker.analyse(blocks[some[j].block], some[j].columns);
          if (thread == 0) balancer.keep_moving();
        });
    for (const Block& block : strided) {
      if (is_strided(block)) analyse_strided(block, options_.stride, patches.workers());
    }
  };
  const auto others =
      std::ranges::partition_point(jobs, [&](const Job& job) { return job.block < state_blocks; });
  const auto halfway =
      jobs.begin() + (balancer.borrowed().empty() ? 0 : (others - jobs.begin()) / 2);

  for (const Block& block : blocks) block.store_in_order(threads);
  balancer.hand_over();
  attempt([&] { run({jobs.begin(), halfway}, {}); });
  balancer.await_borrowed();
  attempt([&] { analyse_borrowed(balancer, blocks, patches); });
  balancer.give_back();
  attempt([&] { run({halfway, others}, std::span(blocks).first(state_blocks)); });
  std::vector<std::uint8_t> is_reached = patches.reached();
  attempt([&] { run({others, jobs.end()}, std::span(blocks).subspan(state_blocks)); });

  timers.switch_to(Phase::halo);
  balancer.settle();
  for (const Block& block : blocks) block.store_as_before(threads);
  layout.comm.agree([&] {
    if (thrown) std::rethrow_exception(thrown);
  });
  halo.mark_unreached(std::move(is_reached), observations);
}

}  // namespace kalmia
