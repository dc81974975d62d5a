#include "tests/drivers/driver_fixture.h"

#include <thread>

#include "drivers/clock.h"

namespace tocsin::test {

using engine::Port;

bool eventually(const std::function<bool()>& condition) {
  for (const Time deadline = drivers::now() + kPatience; !condition();) {
    if (drivers::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return true;
}

Arrival Handset::await(wire::FloorType type) const {
  while (true) {
    Arrival arrival = floor.receive();
    const auto message = read_floor_packet(arrival.bytes);
    if (message && message->type == type) return arrival;
  }
}

void DriverFixture::use_loopback() {
  const UdpSocket media({ip("127.0.0.1")});
  const UdpSocket floor({ip("127.0.0.1")});
  settings.local = {ip("127.0.0.1"), ip("::1"), media.local().port, floor.local().port};
}

void DriverFixture::use_veth() {
  settings.local = {ip("192.0.2.1"), ip("2001:db8::1")};
  clients_ = std::make_unique<NetworkNamespace>();
  server_ = std::make_unique<NetworkNamespace>();
  server().run("ip link add server type veth peer clients netns " + clients().path());
  server().run(options.driver == drivers::Driver::kDpdk
                   ? "echo 1 > /proc/sys/net/ipv6/conf/server/disable_ipv6"
                   : "ip address add 192.0.2.1/24 dev server;"
                     "ip address add 2001:db8::1/64 dev server nodad");
  server().run("ip link set server up");
  give_clients_addresses();
  ASSERT_TRUE(eventually(
      [&] { return server().run("ip link show server").find("state UP") != std::string::npos; }));
  visit_ = std::make_unique<NetworkNamespace::Visit>(server());
}

void DriverFixture::give_clients_addresses() const {
  clients().run(
      "ip link set clients up; for host in 2 3 4 5 6 7 8 9; do"
      " echo address add 192.0.2.$host/24 dev clients;"
      " echo address add 2001:db8::$host/64 dev clients nodad; done | ip -batch -");
  // IPv6 wakes up some time after the carrier does.
  ASSERT_TRUE(
      eventually([&] { return !clients().run("ip -6 address show clients scope link").empty(); }));
}

absl::Status DriverFixture::try_start() {
  stop();
  worker_queues_ = std::make_unique<engine::WorkerQueues>(workers);
  auto started = start_data_plane(options, settings, *worker_queues_);
  if (!started.ok()) return started.status();
  plane_ = *std::move(started);
  return absl::OkStatus();
}

void DriverFixture::start() {
  if (const absl::Status status = try_start(); !status.ok()) {
    throw std::runtime_error(status.ToString());
  }
  command(engine::PutCall{shared(voice_call(kCall))});
}

void DriverFixture::command(const engine::Command& command) {
  ASSERT_TRUE(submit(*worker_queues_, command, workers - 1) &&
              submit(*worker_queues_, engine::Barrier{}));
  for (WorkerIndex worker = 0; worker < workers; ++worker) {
    ASSERT_TRUE(eventually([&] {
      for (engine::Event event; worker_queues_->pop_event(worker, event);) {
        if (std::holds_alternative<engine::BarrierPassed>(event)) return true;
      }
      return false;
    }));
  }
}

IpAddress DriverFixture::client_v4(int host) const {
  return ip((clients_ ? "192.0.2." : "127.0.0.") + std::to_string(host));
}

IpAddress DriverFixture::client_v6(int host) const {
  return ip(clients_ ? "2001:db8::" + std::to_string(host) : "::1");
}

UdpSocket DriverFixture::client_socket(const Endpoint& local) const {
  if (!clients_) return UdpSocket(local);
  const NetworkNamespace::Visit visit(clients());
  return UdpSocket(local, "clients");
}

const Handset& DriverFixture::join(const IpAddress& address) {
  handsets_.push_back({client_socket({address}), client_socket({address})});
  join(handsets_.back().media.local(), handsets_.back().floor.local());
  return handsets_.back();
}

void DriverFixture::join(const Endpoint& media, const std::optional<Endpoint>& floor) {
  const SessionId id{++sessions_};
  command(engine::PutSession{shared(voice_session(id, media, floor))});
  command(participant(kCall, id, workers - 1));
}

void DriverFixture::take_floor(const Handset& handset) const {
  handset.floor.send(server_port(handset.floor.local().ip, Port::kFloor),
                     floor_packet({.type = wire::FloorType::kRequest}));
  handset.await(wire::FloorType::kGranted);
}

void DriverFixture::talk(const Handset& talker, Bytes packet) const {
  talker.media.send(server_port(talker.media.local().ip), packet);
}

Endpoint DriverFixture::server_port(const IpAddress& client, Port port) const {
  return {settings.local.towards(client).value_or(IpAddress{}), settings.local.number(port)};
}

engine::CounterValues DriverFixture::counters() const {
  engine::CounterValues totals = worker_queues_->counter_totals();
  plane_->add_counters(totals);
  return totals;
}

std::uint64_t DriverFixture::counter(const std::string& name) const { return counters().at(name); }

testing::AssertionResult DriverFixture::reaches(const std::string& name,
                                                std::uint64_t value) const {
  if (eventually([&] { return counter(name) >= value; })) return testing::AssertionSuccess();
  return testing::AssertionFailure() << name << " stays at " << counter(name) << ", not " << value
                                     << "; " << testing::PrintToString(drops());
}

engine::CounterValues DriverFixture::drops() const {
  engine::CounterValues found = counters();
  std::erase_if(found, [](const auto& entry) {
    return entry.second == 0 || !entry.first.starts_with("dropped_");
  });
  return found;
}

}  // namespace tocsin::test
