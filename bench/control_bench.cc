// A real tocsind's API, by the wall clock: durable changes with many in flight, beside a gRPC call
// that does nothing.
#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>

#include <condition_variable>

#include "apps/lab/load/network.h"
#include "apps/lab/load/population.h"
#include "apps/lab/site.h"
#include "bench/comparison.h"
#include "control/base/errors.h"
#include "drivers/clock.h"
#include "tocsin/v1/affiliation.pb.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::bench {
namespace {

constexpr std::uint32_t kMembers = 10000;
constexpr int kInFlight = 512;

double seconds_since(Time start) {
  return std::chrono::duration<double>(drivers::now() - start).count();
}

// Both sides of the comparison go through this, with requests that are already encoded.
class Caller {
 public:
  explicit Caller(const std::string& address)
      : stub_(grpc::CreateChannel(address, grpc::InsecureChannelCredentials())) {}

  // Gives the seconds that all took.
  double call_each(const std::string& method, const std::vector<std::string>& requests) {
    const Time start = drivers::now();
    for (const std::string& request : requests) {
      await_fewer_than(kInFlight);
      ++in_flight_;
      call(method, request);
    }
    await_fewer_than(1);
    return seconds_since(start);
  }

  std::atomic<bool> failed = false;

 private:
  struct Exchange {
    grpc::ClientContext context;
    grpc::ByteBuffer request;
    grpc::ByteBuffer response;
  };

  void await_fewer_than(int count) {
    std::unique_lock lock(mutex_);
    answered_.wait(lock, [&] { return in_flight_ < count; });
  }

  void call(const std::string& method, const std::string& request) {
    const auto exchange = std::make_shared<Exchange>();
    const grpc::Slice slice(request);
    exchange->request = grpc::ByteBuffer(&slice, 1);
    exchange->context.set_deadline(std::chrono::system_clock::now() + std::chrono::minutes(1));
    stub_.UnaryCall(&exchange->context, method, {}, &exchange->request, &exchange->response,
                    [this, exchange](const grpc::Status& status) {
                      if (!status.ok()) failed = true;
                      const std::lock_guard lock(mutex_);
                      if (--in_flight_ <= kInFlight / 2) answered_.notify_one();
                    });
  }

  grpc::GenericStub stub_;
  std::mutex mutex_;
  std::condition_variable answered_;
  std::atomic<int> in_flight_ = 0;
};

// Every member has a session, and every group a running call, which an affiliation joins at once.
// Nobody acknowledges Connect, so the server is told to be patient.
absl::Status measure_control(benchmark::State& state) {
  TRY_VALUE(site,
            lab::Site::start({.configuration = "[timers]\nt55_ms = 60000\nt56_ms = 60000\n"}));
  const auto size = static_cast<std::uint32_t>(state.range(0));
  lab::load::Plan plan{.groups = kMembers / size,
                       .listeners = size - 1,
                       .first_host = lab::load::host_of(test::ip("127.1.0.1"))};
  const auto unread_sockets = lab::load::open_sockets(plan);
  TRY(unread_sockets);
  const std::atomic<bool> stop = false;
  lab::load::Population population(site->api(), plan, 1, stop);
  TRY(population.set_up([](const std::string&) {}));

  // Deaffiliate has the same fields. Each group's first two members stay, and keep its call going.
  std::vector<std::string> requests;
  for (std::uint32_t member = 0; member < kMembers; ++member) {
    if (member % size < 2) continue;
    v1::AffiliateRequest request;
    request.set_user_id(population.user(member));
    request.add_group_ids(population.group(plan.group_of(member)));
    requests.push_back(request.SerializeAsString());
  }
  Caller caller(site->api_address());
  const auto affiliations_are = [&](std::size_t count) {
    const auto status = site->api().ask<v1::ServerStatus>(v1::GetStatusRequest());
    return status.ok() && status->affiliation_count() == count && !caller.failed;
  };
  double affiliating = 0;
  double idling = 0;
  while (state.KeepRunning()) {
    caller.call_each("/tocsin.v1.AffiliationService/Deaffiliate", requests);
    if (!affiliations_are(kMembers - requests.size()))
      return absl::InternalError("Deaffiliate failed");
    affiliating += caller.call_each("/tocsin.v1.AffiliationService/Affiliate", requests);
    idling +=
        caller.call_each("/grpc.health.v1.Health/Check", std::vector<std::string>(requests.size()));
    if (!affiliations_are(kMembers)) return absl::InternalError("Affiliate failed");
  }
  const auto calls = static_cast<double>(requests.size() * state.iterations());
  report(state, calls / affiliating, calls / idling);

  TRY(population.add_bearer());
  lab::load::Requests reports(site->api(), kInFlight);
  const Time start = drivers::now();
  for (std::uint32_t member = 0; member < kMembers; ++member)
    TRY(population.report_listening(reports, member, true));
  TRY(reports.finish());
  state.counters["switches"] = kMembers / seconds_since(start);
  return absl::OkStatus();
}

// In groups of so many.
void affiliations(benchmark::State& state) {
  if (const absl::Status status = measure_control(state); !status.ok())
    state.SkipWithError(status.ToString().c_str());
}

BENCHMARK(affiliations)->Arg(100)->Arg(10000)->Iterations(2)->UseRealTime();

}  // namespace
}  // namespace tocsin::bench
