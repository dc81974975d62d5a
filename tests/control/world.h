// The whole server in virtual time: the API, the control plane, the engine, a store in memory and
// simulated BM-SCs, with clients on a perfect network.
#pragma once

#include <gmock/gmock.h>

#include "apps/lab/bmsc/simulated_mb2c.h"
#include "control/api/gate.h"
#include "control/procedures/core.h"
#include "tests/control/memory_directory.h"
#include "tests/control/network.h"
#include "tests/support/memory_store.h"
#include "tests/support/transcript.h"

#define EXPECT_REFUSED(reply, code, text) \
  EXPECT_THAT((reply).status, ::tocsin::test::is_refusal(absl::StatusCode::code, text))

namespace tocsin::test {

using namespace std::chrono_literals;
using testing::HasSubstr;
using Heard = Transcript;

testing::Matcher<const absl::Status&> is_refusal(absl::StatusCode code, const std::string& text);

// "sip:<name>@example.org"
std::string uri(const std::string& name);

struct Reply {
  absl::Status status;
  std::shared_ptr<const api::Message> message;

  // Throws if the request was refused.
  template <typename Response>
  Response as() const {
    if (!status.ok()) throw std::runtime_error(status.ToString());
    return dynamic_cast<const Response&>(*message);
  }
  // The refusal of a request's first group.
  Reply outcome() const;
};

class World;

// A client with a session, at an address of its own: media on port 4000, floor control on 4002.
struct Phone {
  World& world;
  std::string name;
  Endpoint media;
  Endpoint floor;
  v1::Session session;
  bool acknowledges = true;  // Connect and Disconnect
  std::vector<Sent> inbox;

  // With AMR-WB as payload type 96, unless other lines are given for the audio.
  std::string offer(const std::string& audio = "96\na=rtpmap:96 AMR-WB/16000",
                    const std::string& floor_parameters = "mc_queueing;mc_priority=255") const;
  // `more` is other fields of the request.
  Reply establish(const std::string& sdp, const std::string& more = {});

  void send(const wire::FloorMessage& message, engine::Slot slot = 0);
  void request(std::uint8_t priority = 0) { send({.priority = priority}); }
  void release() { send({.type = wire::FloorType::kRelease}); }
  void talk(std::uint16_t sequence, std::uint8_t payload_type = kVoicePayloadType);
  // What came by unicast since the last time of asking.
  Transcript heard();
};

struct WorldOptions {
  WorkerIndex workers = 2;
  std::size_t bmscs = 0;
  std::uint32_t first_tmgi = 1;  // that its BM-SCs give
  control::CoreOptions core{.local = test_settings().local};
  std::shared_ptr<MemoryDirectory> directory;  // of its cluster
};

class World {
 public:
  explicit World(WorldOptions given = {},
                 std::shared_ptr<Network> network = std::make_shared<Network>());
  ~World();

  // The request is in protobuf's text format, where @ann stands for "sip:ann@example.org".
  Reply call(const std::string& method, const std::string& request = {});
  Reply call(const api::Message& request);
  // As another caller, such as as_user("ann").
  Reply call(const auth::Caller& as, const std::string& method, const std::string& request = {});
  // The same, and a refusal throws.
  Reply must(const std::string& method, const std::string& request = {});

  // `group` is more fields of the Group. Users that do not exist are created.
  void create_group(const std::string& name, const std::vector<std::string>& members,
                    const std::string& group = {});
  // These merge the fields into the group or user as it is.
  Reply update_group(const std::string& name, const std::string& fields);
  Reply update_user(const std::string& name, const std::string& fields);
  void affiliate(const std::string& user, const std::string& group, const std::string& more = {});
  // With no session yet.
  Phone& new_phone(const std::string& user);
  // With a session, and affiliated to the group.
  Phone& phone(const std::string& user, const std::string& group = "fire",
               const std::string& more = {});
  v1::Call start_call(const std::string& user, const std::string& more = "group_id: @fire");

  void receive(const Endpoint& source, engine::Port port, Bytes bytes);
  void advance(Duration span = {}) { network_->advance(span); }
  // As kill -9 and a new start, with `options` as they are now.
  absl::Status restart();
  void kill();

  // For the network.
  const std::string& id() const { return options.core.peering.server_id; }
  bool alive() const { return server_ != nullptr; }
  std::uint64_t life() const { return life_; }
  Time next_deadline();
  void step();
  api::Gate& gate();

  // The events of one kind, such as "call_started", since the last time of asking for it.
  std::vector<v1::Event> events(const std::string& kind);
  // What went on bearers to this multicast address since the last time of asking.
  Transcript aired(const std::string& address);
  // Empties every inbox, the air and the events.
  void forget();

  control::Core& core();
  MemoryStore& store();
  VirtualPlane& plane();

 private:
  std::shared_ptr<Network> network_;

 public:
  WorldOptions options;
  VirtualScheduler& clock;
  lab::SimulatedMb2c mb2c;
  std::vector<Sent> air;
  auth::Caller caller{auth::Role::kAdministrator, "the test"};  // of every request
  std::vector<std::string> audit;
  // In place of the inboxes and the air, and of the list of events, for a simulation.
  std::function<void(const Sent&)> on_packet;
  std::function<void(const control::LoggedEvent&)> on_event;

 private:
  struct Server;

  void deliver(Sent packet);

  std::map<Endpoint, Phone*> by_address_;
  std::deque<Phone> phones_;
  std::deque<std::pair<Endpoint, Datagram>> acknowledgements_;
  std::vector<v1::Event> events_;
  std::map<std::string, std::string> records_;  // while it is dead
  std::uint64_t life_ = 0;
  std::unique_ptr<Server> server_;
};

// Protobuf's text format, where @ann stands for "sip:ann@example.org".
void merge_text(const std::string& text, api::Message& message);
// The geojson field of an Area between two longitudes, and latitudes 0 and 1.
std::string strip(double west, double east);
auth::Caller as_user(const std::string& name);
// "ann bob/radio", in order.
std::string recipients_of(const v1::Event& event);
// As a string of protobuf's text format.
std::string literal(const std::string& text);
// The fields of an SrtcpKey whose octets are all `fill`.
std::string key_fields(char fill);

}  // namespace tocsin::test
