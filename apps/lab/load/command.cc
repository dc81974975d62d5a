#include "apps/lab/load/command.h"

#include <csignal>
#include <future>
#include <random>

#include "apps/lab/load/options.h"
#include "apps/lab/load/population.h"
#include "apps/lab/load/report.h"
#include "control/base/errors.h"
#include "drivers/clock.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::lab::load {
namespace {

std::atomic<bool> interrupted = false;

// The first signal ends the run and cleans up. A second one does not wait for that.
void catch_interruptions() {
  struct sigaction action {};
  action.sa_handler = [](int) { interrupted = true; };
  action.sa_flags = SA_RESETHAND;
  for (const int number : {SIGINT, SIGTERM}) sigaction(number, &action, nullptr);
}

void tell(const std::string& line) { fmt::print(stderr, "{}\n", line); }

void show_progress(Duration elapsed, const Account& account) {
  tell(fmt::format("{:4.0f} s  {} packets sent, {} of {} copies back", seconds_in(elapsed),
                   account.packets, account.received, account.expected));
}

absl::StatusOr<Target> find_server(const api::Client& api) {
  TRY_VALUE(status, api.ask<v1::ServerStatus>(v1::GetStatusRequest()));
  for (int i = 0; i < std::min(status.media_addresses_size(), status.floor_addresses_size()); ++i) {
    const std::optional<Endpoint> media = Endpoint::parse(status.media_addresses(i));
    if (media && media->ip.is_v4())
      return Target{{*media}, Endpoint::parse(status.floor_addresses(i))};
  }
  return control::not_now("the load generator needs a server with an IPv4 address");
}

absl::StatusOr<std::unique_ptr<Network>> open_network(Options& options, const IpAddress& server) {
  if (address_of(options.plan.first_host).is_loopback() != server.is_loopback()) {
    return control::invalid("the server is at {}: give --clients addresses that it can reach",
                            server.to_string());
  }
  return options.device.empty() ? open_sockets(options.plan)
                                : open_dpdk(options.device, options.own_address, server);
}

class Run {
 public:
  Run(const Options& options, Generator& generator, Population* population)
      : options_(options), generator_(generator), population_(population) {}

  absl::Status set_up() {
    if (population_ == nullptr) return absl::OkStatus();
    const Time start = drivers::now();
    absl::Status status = generator_.attend([this] {
      TRY(population_->set_up(tell));
      return options_.switches == 0 ? absl::OkStatus() : population_->add_bearer();
    });
    set_up_seconds_ = seconds_in(drivers::now() - start);
    return status;
  }

  // Only the first result is judged: further ones may well ask for more than the server can do.
  absl::Status measure() {
    if (options_.trial.length == Duration{}) return print({});
    TRY_VALUE(first, options_.search
                         ? options_.search->run([this](double rate) { return trial_at(rate); })
                         : trial(options_.trial));
    std::vector<Result> results{first};
    const double reached = static_cast<double>(first.media.packets) / first.seconds;
    for (const std::uint32_t percentage : options_.further_percentages) {
      TRY_VALUE(further, trial_at(std::clamp<double>(reached * percentage / 100,
                                                     options_.plan.groups, Options::kMaxRate)));
      results.push_back(further);
    }
    TRY(print(results));
    if (!first.faultless()) {
      return absl::DataLossError(fmt::format(
          "of {} copies, {} were lost, {} duplicated and {} wrong; {} floor messages had no answer",
          first.media.expected, first.media.lost(), first.media.duplicated, first.media.wrong,
          first.floors_unanswered));
    }
    if (options_.search && !options_.search->passes(first))
      return control::not_now("no rate met --max-delay-ms");
    return absl::OkStatus();
  }

 private:
  absl::StatusOr<Result> trial_at(double rate) {
    Trial steady = options_.trial;
    steady.rate = rate;
    steady.window = 0;
    TRY_VALUE(result, trial(steady));
    tell(fmt::format("at {:.0f} packets/s: {}", rate, summary_of(result)));
    return result;
  }

  absl::StatusOr<Result> trial(const Trial& wanted) {
    std::stop_source done;
    std::future<absl::StatusOr<std::uint64_t>> moves;
    if (options_.switches != 0) {
      moves = std::async(std::launch::async,
                         [&] { return population_->roam(done.get_token(), options_.switches); });
    }
    absl::StatusOr<Result> result = generator_.run(wanted, show_progress);
    done.request_stop();
    TRY_VALUE(switches, moves.valid() ? moves.get() : absl::StatusOr<std::uint64_t>(0));
    if (interrupted) return absl::CancelledError("interrupted");
    if (result.ok()) result->switches = switches;
    return result;
  }

  absl::Status print(const std::vector<Result>& results) const {
    std::string text;
    for (const Result& result : results) {
      if (!text.empty()) text += options_.json ? "," : "\n";
      text += options_.json ? json_of(result) : table_of(result);
    }
    if (options_.json)
      text = fmt::format("{{\"set_up_seconds\":{},\"trials\":[{}]}}\n", set_up_seconds_, text);
    const bool written = std::fputs(text.c_str(), stdout) >= 0 && std::fflush(stdout) == 0;
    return written ? absl::OkStatus() : control::unavailable("cannot write the result");
  }

  const Options& options_;
  Generator& generator_;
  Population* population_;  // null for a relay
  double set_up_seconds_ = 0;
};

absl::Status run_load(const text::Values& values) {
  TRY_VALUE(options, read_options(values));
  std::optional<api::Client> api;
  if (options.relays.empty()) api.emplace(options.api);
  TRY_VALUE(target, api ? find_server(*api) : absl::StatusOr<Target>(Target{options.relays}));
  TRY_VALUE(network, open_network(options, target.media.front().ip));
  catch_interruptions();
  Generator generator(options.plan, target, *network, interrupted);
  std::optional<Population> population;
  if (api) population.emplace(*api, options.plan, std::random_device()(), interrupted);

  Run run(options, generator, population ? &*population : nullptr);
  absl::Status status = run.set_up();
  if (status.ok()) status = run.measure();
  if (population && !options.keep)
    status.Update(generator.attend([&] { return population->tear_down(); }));
  return status;
}

}  // namespace
}  // namespace tocsin::lab::load

namespace tocsin::lab {

text::Command load_command() {
  return {"load", "Load a running server, and check all that comes back", load::parameters(),
          load::run_load};
}

}  // namespace tocsin::lab
