// A location report among many areas, in the control plane alone; and an alert to many watchers of
// a real tocsind.
#include <fmt/format.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>

#include <numbers>
#include <random>
#include <thread>

#include "apps/lab/site.h"
#include "bench/comparison.h"
#include "control/adapters/mb2c/mb2c.h"
#include "control/procedures/core.h"
#include "drivers/clock.h"
#include "tests/support/memory_store.h"
#include "tests/support/virtual_scheduler.h"

namespace tocsin::bench {
namespace {

std::string member_id(int number) { return fmt::format("sip:member{}@example.org", number); }

// Emergency areas of 32 corners on a grid that covers the same country whatever their number, and
// 1000 clients, each report of which is from anywhere in it. Half of the reports are in an area.
class Country final : private control::PeerTransport {
 public:
  static constexpr int kClients = 1000;
  static constexpr double kDegrees = 10;

  absl::Status lay_out(int side) {
    TRY_VALUE(supply, control::mb2c::open_bearer_supply({}, clock_, journal_));
    supply_ = std::move(supply);
    core_.emplace(control::CoreOptions{.local = {IpAddress::parse("192.0.2.1")}}, clock_, journal_,
                  worker_queues_, *supply_, static_cast<PeerTransport&>(*this));
    for (int number = 0; number < kClients; ++number) {
      v1::CreateUserRequest create;
      create.mutable_user()->set_user_id(member_id(number));
      TRY(core_->users.create(create));
    }
    const double cell = kDegrees / side;
    for (int number = 0; number < side * side; ++number) {
      const auto [row, column] = std::div(number, side);
      std::vector<std::string> corners(33);
      for (std::size_t i = 0; i < corners.size(); ++i) {
        const double angle = std::numbers::pi * static_cast<double>(i % 32) / 16;
        corners[i] = fmt::format("[{},{}]", cell * (column + 0.5 + 0.4 * std::cos(angle)),
                                 cell * (row + 0.5 + 0.4 * std::sin(angle)));
      }
      v1::PutEmergencyAreaRequest put;
      put.mutable_emergency_area()->set_name(std::to_string(number));
      put.mutable_emergency_area()->mutable_entry_area()->set_geojson(
          fmt::format(R"({{"type":"Polygon","coordinates":[[{}]]}})", fmt::join(corners, ",")));
      TRY(core_->emergency_areas.put(put));
    }
    clock_.advance();
    return absl::OkStatus();
  }

  // Gives how many were taken.
  std::uint64_t report_all() {
    std::uniform_real_distribution<double> anywhere(0, kDegrees);
    std::uint64_t taken = 0;
    v1::ReportLocationRequest report;
    for (int number = 0; number < kClients; ++number) {
      report.set_user_id(member_id(number));
      report.mutable_location()->mutable_position()->set_latitude(anywhere(random_));
      report.mutable_location()->mutable_position()->set_longitude(anywhere(random_));
      taken += core_->locations.report(report).ok() ? 1 : 0;
    }
    clock_.advance();
    return taken;
  }

 private:
  void call(const control::PeerOptions& /*peer*/, const api::Message& /*request*/,
            Duration /*deadline*/, Done /*done*/) override {
    std::abort();
  }

  test::VirtualScheduler clock_;
  test::MemoryStore store_{clock_};
  control::Journal journal_{store_, clock_};
  engine::WorkerQueues worker_queues_{1};
  std::unique_ptr<control::mb2c::BearerSupply> supply_;
  std::optional<control::Core> core_;
  std::mt19937 random_{1};
};

void location_reports(benchmark::State& state) {
  Country many;
  Country few;
  if (!many.lay_out(100).ok() || !few.lay_out(10).ok())
    return state.SkipWithError("the areas were refused");
  Rate among_many;
  Rate among_few;
  while (state.KeepRunning()) {
    among_many.time([&] { return many.report_all(); });
    among_few.time([&] { return few.report_all(); });
  }
  report(state, among_many.per_second(), among_few.per_second());
}

BENCHMARK(location_reports)->Iterations(100);

class Watcher final : public grpc::ClientBidiReactor<grpc::ByteBuffer, grpc::ByteBuffer> {
 public:
  struct Counts {
    std::atomic<int> watching = 0;
    std::atomic<int> alerted = 0;
    std::atomic<int> cancelled = 0;
    std::atomic<int> ended = 0;
  };

  Watcher(grpc::GenericStub& stub, const std::string& user, Counts& counts) : counts_(counts) {
    v1::WatchRequest request;
    request.set_user_id(user);
    const grpc::Slice slice(request.SerializeAsString());
    request_ = grpc::ByteBuffer(&slice, 1);
    stub.PrepareBidiStreamingCall(&context, "/tocsin.v1.EventService/Watch", {}, this);
    StartWriteLast(&request_, {});
    StartRead(&event_);
    StartCall();
  }

  grpc::ClientContext context;

 private:
  void OnReadDone(bool ok) override {
    grpc::Slice slice;
    v1::Event event;
    if (!ok || !event_.DumpToSingleSlice(&slice).ok() ||
        !event.ParseFromArray(slice.begin(), static_cast<int>(slice.size())))
      return;
    counts_.watching += event.has_watching() ? 1 : 0;
    counts_.alerted += event.has_alert_raised() ? 1 : 0;
    counts_.cancelled += event.has_alert_cancelled() ? 1 : 0;
    StartRead(&event_);
  }
  void OnDone(const grpc::Status& /*status*/) override { ++counts_.ended; }

  Counts& counts_;
  grpc::ByteBuffer request_;
  grpc::ByteBuffer event_;
};

absl::Status await_count(const std::atomic<int>& count, int wanted) {
  for (const Time end = drivers::now() + std::chrono::minutes(1); count < wanted;
       std::this_thread::sleep_for(std::chrono::milliseconds(1))) {
    if (drivers::now() > end)
      return control::unavailable("only {} of {} watchers got their event", count.load(), wanted);
  }
  return absl::OkStatus();
}

// From the request until the last watcher has read the alert.
absl::Status time_alerts(benchmark::State& state, const api::Client& api,
                         const Watcher::Counts& counts, int members) {
  TRY(await_count(counts.watching, members));
  v1::RaiseAlertRequest raise;
  raise.set_user_id(member_id(members));
  raise.set_group_id("sip:all@example.org");
  raise.mutable_location()->mutable_position()->set_latitude(52);
  v1::CancelAlertRequest cancel;
  cancel.set_user_id(raise.user_id());
  std::vector<double> times;
  for (int expected = members; state.KeepRunning(); expected += members) {
    const Time start = drivers::now();
    TRY(api.call(raise));
    TRY(await_count(counts.alerted, expected));
    times.push_back(std::chrono::duration<double, std::milli>(drivers::now() - start).count());
    TRY(api.call(cancel));
    TRY(await_count(counts.cancelled, expected));
  }
  std::ranges::sort(times);
  state.counters["median_ms"] = times[times.size() / 2];
  state.counters["longest_ms"] = times.back();
  return absl::OkStatus();
}

// Each member has a stream of its own, and a hundred streams share a connection.
absl::Status measure_alerts(benchmark::State& state) {
  const auto members = static_cast<int>(state.range(0));
  TRY_VALUE(site, lab::Site::start({}));
  v1::ApplyRequest apply;
  v1::Group& group = *apply.mutable_provisioning()->add_group();
  group.set_group_id("sip:all@example.org");
  group.set_automatic_affiliation(true);
  for (int number = 0; number <= members; ++number) {
    apply.mutable_provisioning()->add_user()->set_user_id(member_id(number));
    group.add_members()->set_user_id(member_id(number));
  }
  TRY(site->api().call(apply));
  Watcher::Counts counts;
  std::deque<grpc::GenericStub> stubs;
  std::deque<Watcher> watchers;
  grpc::ChannelArguments apart;
  apart.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  for (int number = 0; number < members; ++number) {
    if (number % 100 == 0)
      stubs.emplace_back(grpc::CreateCustomChannel(site->api_address(),
                                                   grpc::InsecureChannelCredentials(), apart));
    watchers.emplace_back(stubs.back(), member_id(number), counts);
  }
  absl::Status status = time_alerts(state, site->api(), counts, members);
  for (Watcher& watcher : watchers) watcher.context.TryCancel();
  status.Update(await_count(counts.ended, members));
  return status;
}

void alert_to_watchers(benchmark::State& state) {
  if (const absl::Status status = measure_alerts(state); !status.ok())
    state.SkipWithError(status.ToString().c_str());
}

BENCHMARK(alert_to_watchers)->Arg(10000)->Iterations(11)->UseRealTime();

}  // namespace
}  // namespace tocsin::bench
