#include <catch2/catch.hpp>
#include <numeric>
#include <random>

#include "core/files.hpp"
#include "fuzz_parsers.hpp"
#include "io/observation_files.hpp"
#include "io/observations/dates.hpp"
#include "io/observations/linked_order.hpp"
#include "io/observations/text_values.hpp"
#include "obs/quality_control.hpp"
#include "support/testing.hpp"

using namespace kalmia;
using namespace kalmia::obs_io;
using namespace kalmia::testing;
using Catch::Contains;

namespace {

const std::filesystem::path corpus = CORPUS;

ObservationSet read(const Communicator& comm, const std::filesystem::path& path,
                    const std::string& more = "") {
  Log log;
  const std::string entry = fmt::format("[[observations]]\nfile = '{}'\n{}", path.string(), more);
  return read_observations(comm, settings_from(entry), {}, log);
}

std::string refusal_of(const std::string& content) {
  const ScratchFolder folder;
  const auto path = folder.write("input", content);
  return error_of([&] { read(world(), path); });
}

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  return text.replace(text.find(from), from.size(), to);
}

}  // namespace

TEST_CASE("the usual spellings of a date give the same instant") {
  for (const char* text :
       {"2024-02-13T14:30:00Z", "2024-02-13 14:30", "2024/02/13 14:30:00.000", "20240213T143000",
        "13.02.2024 14:30", "13 Feb 2024 2:30 PM", "February 13th, 2024 14:30 UTC",
        "Tue, 13 Feb 2024 14:30:00 GMT", "13-Feb-24 14:30", "2024-02-13 16:00:00+01:30"}) {
    CAPTURE(text);
    CHECK(parse_date(text) == 1707834600);
  }
  for (const char* text : {"2023-02-29", "2024-13-01", "01/02/2024", "2024-02-13 25:00", "soon"}) {
    CAPTURE(text);
    CHECK_FALSE(parse_date(text));
  }
  CHECK(parse_date("01/02/2024", DateOrder::month_first) == parse_date("2024-01-02"));
  std::mt19937 random(1);
  for (int i = 0; i < 1000; ++i) {
    const double seconds = double(random()) - 2e9;
    CHECK(parse_date(format_date(seconds)) == seconds);
  }
}

TEST_CASE("numbers are read as written, or not at all") {
  CHECK(parse_number("1.5D+02") == 150);
  CHECK(parse_number("1.5-100") == 1.5e-100);
  CHECK(parse_number("+1,234.5") == 1234.5);
  CHECK(parse_number("1.234,5", ',') == 1234.5);
  CHECK(parse_number("\xE2\x88\x92"
                     "2") == -2);
  for (const char* text : {"1,234", "1.2.3", "12 m", "0x10", "+-1"})
    CHECK_FALSE(parse_number(text));
}

TEST_CASE("a linked list is ranked across uneven and empty shares", "[mpi]") {
  const Communicator comm = world();
  std::mt19937 random(2);
  for (const Index count : {1, 2, 3, 8, 9, 200}) {
    for (const Index listed : {count, (count + 1) / 2}) {
      std::vector<Index> order(count);
      std::iota(order.begin(), order.end(), 0);
      std::shuffle(order.begin(), order.end(), random);
      std::vector<Index> links(count, order[0]);
      std::vector<Index> expected(count, -1);
      for (Index place = 0; place < listed; ++place) {
        links[order[place]] = place + 1 < listed ? order[place + 1] : -1;
        expected[order[place]] = place;
      }
      const auto mine = [&](const std::vector<Index>& all) {
        const auto cut = [&](Index rank) {
          return count * rank * rank / comm.size() / comm.size();
        };
        return std::vector(all.begin() + cut(comm.rank()), all.begin() + cut(comm.rank() + 1));
      };
      CHECK(places_in_list(comm, order[0], mine(links)) == mine(expected));
      for (const Index wrong : {order[listed / 2], count}) {
        links[order[listed - 1]] = wrong;
        CHECK_FALSE(places_in_list(comm, order[0], mine(links)));
      }
    }
  }
}

TEST_CASE("each rank holds only its share of a file, numbered as one rank would", "[mpi]") {
  const ScratchFolder folder;
  const std::string note = GENERATE("plain", "\"two\nlines, and\na,1,2,3,more\"");
  std::string text = "variable,x,value,error_sd,note\n";
  for (int i = 0; i < 600; ++i) text += fmt::format("t{},{},{},1,{}\n", i / 250, i, -i, note);
  const ObservationSet set = read(world(), folder.write("obs.csv", text));
  CHECK(world().sum(set.size()) == 600);
  CHECK(set.size() <= 660 / world().size());
  CHECK(std::ranges::all_of(set.records, [&](const Record& record) {
    return record.x == double(record.number) && record.value == -record.x &&
           set.types[record.type].name == fmt::format("t{}", record.number / 250);
  }));
}

TEST_CASE("only units and totals are left out of a table") {
  const ScratchFolder folder;
  const auto values_of = [&](const std::string& rows) {
    std::vector<double> values;
    const auto path = folder.write("obs.csv", "variable,x,value,error_sd,note\n" + rows);
    const ObservationSet set = read(world(), path);
    for (const Record& record : set.records) values.push_back(record.value);
    return values;
  };
  CHECK(values_of("t,1,1,1,first\nt,2,2,2,\n") == std::vector{1., 2.});
  CHECK(values_of(",-,-,-,\nt,2,2,2,\nTotal,2,2,2,\n") == std::vector{2.});
  CHECK(values_of(",m,1,1,\nt,2,2,2,\n") == std::vector{2.});
}

TEST_CASE("each column of a wide table has its own errors") {
  const ScratchFolder folder;
  const ObservationSet set = read(
      world(),
      folder.write("obs.csv", "date,lon,sst,SST error,u_error_variance,u\n19700102,1,2,3,16,5\n"));
  REQUIRE(set.size() == 2);
  CHECK(set.types[1].name == "u");
  CHECK(set.records[0].error_sd == 3);
  CHECK(set.records[1].error_sd == 4);
  CHECK(set.records[1].time == 86400);
}

TEST_CASE("a missing-value code is known before a number is converted") {
  const ScratchFolder folder;
  const auto path = folder.write("obs.csv",
                                 "variable,x,time (days since 1970-01-01),value,error_variance,"
                                 "hofx_1,hofx_2\nt,1,9999,2,9999,9999,3\n");
  const ObservationSet set = read(world(), path, "missing = [9999]\nuse_predictions = true");
  REQUIRE(set.size() == 1);
  CHECK(std::isnan(set.records[0].time));
  CHECK(std::isnan(set.records[0].error_sd));
  CHECK(std::isnan(set.predicted(0, 0)));
  CHECK(set.predicted(1, 0) == 3);
}

TEST_CASE("a late date sets the order of earlier ones with points, on any ranks", "[mpi]") {
  const ScratchFolder folder;
  std::string text = "variable,x,time,value,error_sd\n";
  for (int i = 0; i < 20; ++i) text += "t,1,01.02.1970,0,1\n";
  for (const auto& [last, days] : {std::pair{"01.02", 31}, {"13.01", 31}, {"01.13", 1}}) {
    const auto path = folder.write("obs.csv", text + fmt::format("t,1,{}.1970,0,1\n", last));
    const std::vector<Record> all = world().gather(read(world(), path).records);
    CHECK(std::ranges::count(std::span(all).first(20), days * 86400., &Record::time) == 20);
  }
}

TEST_CASE("no run may replace its observation file", "[mpi]") {
  const ScratchFolder folder;
  const auto error_with = [&](const char* name, bool writes_obs_seq) {
    const auto path = folder.write(name, "variable,x,value,error_sd\n");
    const std::string output = fmt::format("[output]\ndirectory = '{}/.'\nobs_seq = {}",
                                           folder.path().string(), writes_obs_seq);
    return error_of([&] { read(world(), path, output); });
  };
  CHECK(error_with("obs_seq.final", false) == "no error");
  CHECK_THAT(error_with("obs_seq.final", true), Contains("inputs are never changed"));
  CHECK_THAT(error_with("observations.nc", false), Contains("inputs are never changed"));
}

TEST_CASE("the prior of a superobservation knows nothing of the truth") {
  for (const Index members : {1, 2}) {
    const Record record{.x = 0, .value = 0, .error_sd = 1, .prior_spread = 0};
    ObservationSet set{{{"t", "t"}}, {record, record}, Matrix(members + 1, 2)};
    set.records[1].number = 1;
    for (Index m = 0; m < members; ++m) set.predicted(m, 1) = double(2 + 4 * m);
    set.predicted(members, 0) = set.predicted(members, 1) = 100;
    QualityControl(settings_from("quality.superob_box = [5]"), {})
        .check_against_prior(self(), members, {}, set);
    CHECK(set.records[1].status == Status::merged);
    CHECK(set.records[0].prior_mean == double(members));  // of {1} or {1, 3}
    CHECK(set.records[0].prior_spread == (members == 1 ? 0 : std::sqrt(2.)));
  }
}

TEST_CASE("a bad CSV file is refused with its line and the cause, on every rank", "[mpi]") {
  std::string start = "variable;x;time;value;error_sd\n";
  for (int i = 0; i < 98; ++i) start += "t;1;01/02/2024;2,5;1\n";
  CHECK_THAT(refusal_of(start), Contains("line 2:") && Contains("date_order"));
  start += "t;1;13/02/2024;2,5;1\n";
  CHECK(refusal_of(start) == "no error");
  CHECK_THAT(refusal_of(start + "t;1;;warm;1\n"), Contains("line 101") && Contains("'warm'"));
  CHECK_THAT(refusal_of(start + "t;1;;1.234;1\n"), Contains("line 101") && Contains("ambiguous"));
  CHECK_THAT(refusal_of(start + "t;1;02/13/2024;1;1\n"), Contains("line 101") && Contains("order"));
  CHECK_THAT(refusal_of(start + "t;1;;2"), Contains("input") && Contains("truncated"));
  CHECK_THAT(refusal_of(start + "t;1;;2;\"1\n"), Contains("never closed"));
  CHECK_THAT(refusal_of(start + std::string(2 << 20, '1')), Contains("limit of 1048576"));
  CHECK_THAT(refusal_of("variable,x,X,value\n"), Contains("more than one column"));
  CHECK_THAT(refusal_of("variable,x,value\nt,1,2\n"), Contains("set error_sd"));
  CHECK_THAT(refusal_of(""), Contains("empty"));
}

TEST_CASE("a damaged obs_seq file is refused, on every rank", "[mpi]") {
  const std::string text = read_text_file(corpus / "short.obs_seq", "sample");
  CHECK(refusal_of(text) == "no error");
  const auto with = [&](const char* from, const char* to) {
    return refusal_of(replaced(text, from, to));
  };
  CHECK_THAT(with("num_obs: 3", "num_obs: 99999999999"), Contains("from 0 to 10000000000"));
  CHECK_THAT(with("num_obs: 3", "num_obs: 9999999999"), Contains("truncated"));
  CHECK_THAT(with("num_copies: 2", "num_copies: 2000000000"), Contains("from 0 to 100000"));
  CHECK_THAT(with("external_FO 1", "external_FO -1"), Contains("line 33"));
  CHECK_THAT(with("loc1d", "loc9d"), Contains("'loc9d'"));
  CHECK_THAT(with(" 2.5", " 2.x"), Contains("line 24") && Contains("'2.x'"));
  CHECK_THAT(refusal_of(std::string("\x0C\0\0\0obs_sequence\x0C\0\0\0", 20)),
             Contains("binary") && Contains("obs_sequence_tool"));
}

TEST_CASE("obs_seq records are numbered along their list, as far as it is whole", "[mpi]") {
  const std::string text = read_text_file(corpus / "short.obs_seq", "sample");
  const ScratchFolder folder;
  const auto values_with = [&](const char* links) {
    const auto path = folder.write("input", replaced(text, " -1 3 -1", links));
    std::vector<double> values;
    for (const Record& record :
         world().gather(in_input_order(world(), read(world(), path)).records))
      values.push_back(record.is_active() ? record.value : -record.value);
    return values;
  };
  CHECK(values_with(" -1 3 -1") == std::vector{1.5, 1., -2.5});
  CHECK(values_with(" -1 2 -1") == std::vector{1.5, -2.5, -1.});
  CHECK(values_with(" -1 9 -1") == std::vector{1.5, -2.5, 1.});
}

TEST_CASE("an obs_seq file that is cut anywhere is refused by name") {
  const std::string text = read_text_file(corpus / "short.obs_seq", "sample");
  for (std::size_t size = 0; size < text.size(); ++size) {
    CAPTURE(size);
    CHECK_THAT(refusal_of(text.substr(0, size)), Contains("input'"));
  }
}

TEST_CASE("the parsers survive the fuzzer's corpus, and mutations of it") {
  std::mt19937 random(3);
  for (const auto& entry : std::filesystem::directory_iterator(corpus)) {
    const std::string text = read_text_file(entry.path(), "sample");
    CAPTURE(entry.path());
    CHECK(parsers_agree_on(text));
    random.seed(text.size());
    for (int trial = 0; trial < 100; ++trial) {
      std::string changed = text;
      for (int i = 0; i < 3; ++i) changed[random() % text.size()] = text[random() % text.size()];
      CAPTURE(changed);
      CHECK(parsers_agree_on(changed));
    }
  }
}
