#include "config/keys.hpp"

namespace kalmia {

std::vector<Key> resilience_keys() {
  using enum KeyType;
  return {
      {"checkpoint.every", integer, "", "Cycles between [checkpoints](resilience.md).", positive},
      {"checkpoint.minutes", number, "", "Wall time after which a cycle ends with a checkpoint.",
       positive},
      {"checkpoint.resume", flag, "false", "Go on from the newest checkpoint, if there is one."},
      {"checkpoint.directory", path, "", "Where checkpoints go. By default `output.directory`."},
      {"checkpoint.local_directory", path, "",
       "A directory on each node to write to first; the copy to shared storage runs in the "
       "background."},
      {"checkpoint.keep", integer, "2", "How many of the newest checkpoints are kept.", positive},
      {"checkpoint.may_differ", texts, "",
       "Keys whose values may differ from those of the run that wrote the checkpoint."},
      {"failure.retries",
       integer,
       "2",
       "How often a failed forecast is tried again, on another task where there is one.",
       {0, 1000}},
      {"failure.policy",
       text,
       "stop",
       "What becomes of a member whose every try has failed: stop with a checkpoint, replace it "
       "from the others, or drop it.",
       {},
       {"stop", "replace", "drop"}},
      {"failure.least_members",
       integer,
       "2",
       "`replace` and `drop` stop the run when fewer sound members remain.",
       {2}},
      {"failure.time_limit", number, "",
       "Seconds after which a member's forecast is given to another task as well.", positive},
      {"parallel.schedule",
       text,
       "auto",
       "Whether members go out in rounds, or each to the next idle task. `auto` is dynamic once "
       "forecasts take 20 ms.",
       {},
       {"auto", "static", "dynamic"}},
      {"parallel.control_file", path, "",
       "A file that lists the tasks to park, and may be changed during the run."},
  };
}

}  // namespace kalmia
