#include "parallel/task_split.hpp"

namespace kalmia {

TaskSplit::TaskSplit(Communicator all, const Settings& settings)
    : world(std::move(all)), filter_ranks(settings.integer("parallel.filter_ranks")) {
  const Index available = world.size() - filter_ranks;
  if (available < 1) {
    reject("{} leaves none of the {} ranks for the model. Start more ranks, or set fewer aside.",
           settings.describe("parallel.filter_ranks"), world.size());
  }
  const bool has_tasks = settings.has("parallel.tasks");
  tasks = has_tasks ? settings.integer("parallel.tasks") : 0;
  ranks_per_task =
      settings.integer_or("parallel.ranks_per_task", has_tasks ? available / tasks : 1);
  if (!has_tasks) tasks = available / ranks_per_task;
  if (tasks > available || ranks_per_task > available || model_ranks() != available) {
    const bool has_both = has_tasks && settings.has("parallel.ranks_per_task");
    reject(
        "{}{} does not divide the model's {} ranks into equal tasks. Start tasks × ranks_per_task "
        "+ filter_ranks ranks, or change the setting.",
        settings.describe(has_tasks ? "parallel.tasks" : "parallel.ranks_per_task"),
        has_both ? " with " + settings.describe("parallel.ranks_per_task") : "", available);
  }
  task = world.rank() < available ? world.rank() / ranks_per_task : -1;
  task_comm = world.split(task + 1);
  model_comm = task_comm.duplicate();
}

}  // namespace kalmia
