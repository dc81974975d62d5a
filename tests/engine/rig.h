// One call on the engine alone, with its clients, in virtual time.
#pragma once

#include <deque>

#include "engine/api/srtcp_context.h"
#include "tests/support/transcript.h"
#include "tests/support/virtual_plane.h"

namespace tocsin::test {

using namespace std::chrono_literals;

inline constexpr CallId kCall{1};

inline Datagram copy_of(Bytes bytes) { return {bytes.begin(), bytes.end()}; }

class Rig;

// Session n is sip:user<n>@example.org, with media at 198.51.100.n:4000 and floor control at 4002.
struct Client {
  Rig& rig;
  engine::SessionSpec spec;
  Endpoint media;
  Endpoint floor;
  Service service = Service::kMcptt;

  SessionId id() const { return spec.id; }
  void put();  // tells the engine of the spec as it is now
  void send(wire::FloorMessage message, engine::Slot slot = 0);
  void send(wire::FloorType type) { send({.type = type}); }
  void request(std::uint8_t priority = 0) { send({.priority = priority}); }
  void release() { send(wire::FloorType::kRelease); }
  void acknowledge(std::uint16_t reason_code = 0, engine::Slot slot = 0);
  void talk(std::uint16_t sequence);
  // What came to either port since the last time of asking.
  std::vector<Sent> take();
  Transcript heard();
};

class Rig {
 public:
  explicit Rig(WorkerIndex workers = 1, const engine::Settings& settings = test_settings());

  // The call belongs to the last worker.
  WorkerIndex owner() { return static_cast<WorkerIndex>(plane.worker_queues().workers() - 1); }
  void command(const engine::Command& command);
  void put_call() { command(engine::PutCall{shared(call)}); }
  // A session that is in no call, and that the engine has not been told of.
  Client& client();
  void join(Client& client, const floor::Rights& rights = {});
  // A new client in the call, which has heard nothing yet.
  Client& member(const floor::Rights& rights = {});

  void receive(const Endpoint& source, engine::Port port, Bytes bytes);
  void advance(Duration span);

  std::vector<Sent> take(std::initializer_list<Endpoint> destinations);
  Transcript heard_at(const Endpoint& destination);
  void forget() { sent.clear(); }

  template <typename Event>
  std::vector<Event> raised() {
    std::vector<Event> found;
    for (const engine::Event& event : events) {
      if (const Event* wanted = std::get_if<Event>(&event)) found.push_back(*wanted);
    }
    return found;
  }

  Time now{1h};
  engine::CallSpec call = voice_call(kCall);
  std::vector<Sent> sent;
  std::vector<engine::Event> events;
  VirtualPlane plane;

 private:
  void take_events();

  std::deque<Client> clients_;
};

// A key whose octets are all `fill`, with every index allowed.
wire::SrtcpKey master_key(std::uint8_t fill, std::optional<std::uint32_t> mki = std::nullopt);
std::shared_ptr<engine::SrtcpContext> open_key(const wire::SrtcpKey& master, WorkerIndex home = 0);
Datagram seal(const wire::SrtcpKey& master, std::uint32_t index, Bytes rtcp);
// Empty if the packet is not authentic.
Datagram unseal(const wire::SrtcpKey& master, Bytes srtcp);

}  // namespace tocsin::test
