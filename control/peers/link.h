// The link to one peer. It is up while statements get through both ways and so do keep-alives
// between the media ports, since a listener's unicast is stopped on the strength of both.
#pragma once

#include "control/peers/inbound.h"
#include "control/peers/options.h"
#include "control/peers/outbound.h"
#include "control/runtime/runtime.h"
#include "engine/sessions/srtcp_context.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::control {

class Link {
 public:
  // Calls that span a link outlive its failure by this long.
  static constexpr Duration kCallHold = std::chrono::seconds(30);
  static constexpr Duration kAnswerTimeout = std::chrono::seconds(3);
  static constexpr std::size_t kMaxOpenRequests = 1 << 16;

  using Done = std::function<void(const absl::Status&)>;

  struct Listener {
    virtual ~Listener() = default;
    virtual absl::Status heard(Link& link, const Statement& statement, bool stands) = 0;
    virtual void refused(Link& link, const Statement& statement, const absl::Status& why) = 0;
    virtual void state_changed(Link& link) = 0;
    virtual void disowned(const absl::Status& why) = 0;
  };

  Link(Runtime& runtime, const PeeringOptions& self, PeerOptions peer, SessionId session,
       PeerTransport& transport, Listener& listener);

  void restore(Statement statement) { inbound_.restore(std::move(statement)); }
  // Gives the engine the peer's session.
  void open(std::shared_ptr<engine::SrtcpContext> key);
  // Acts on what was stored, and begins to send.
  void start();
  void move_to(const PeerOptions& holder) {
    peer_.api_address = holder.api_address;
    peer_.epoch = holder.epoch;
  }

  const PeerOptions& peer() const { return peer_; }
  const std::string& id() const { return peer_.server_id; }
  SessionId session() const { return session_; }
  bool up() const { return up_; }
  // Its API does, whatever becomes of media.
  bool answers() const { return is_recent(answered_); }
  absl::Status check_up() const;
  const std::string& key_check() const { return key_check_; }
  bool lends_bearers() const { return up_ && peer_.bearers && lends_bearers_; }
  // Whether the peer may speak for this user or group.
  bool owns(const std::string& uri) const;
  v1::PeerStatus status() const;

  void tell(Statement statement);
  void withdraw(const std::string& key);
  void say(Statement statement);
  // Once, and `done` gets the peer's answer, after all that the request made it tell this server.
  void ask(Statement request, Done done);
  // When the peer has taken all so far, or cannot be reached.
  void when_told(Scheduler::Task task);

  template <typename... Parts>
  const Statement* heard(StatementKind kind, const Parts&... parts) const {
    return inbound_.find(statement_key(kind, parts...));
  }
  template <typename... Parts>
  std::vector<Statement> all_heard(StatementKind kind, const Parts&... first_parts) const {
    return inbound_.under(statement_key(kind, first_parts...));
  }

  v1::SyncResponse sync(const v1::SyncRequest& request);
  void note_media() { media_heard_ = runtime_.scheduler.now(); }

 private:
  struct Request {
    Done done;
    std::unique_ptr<Timer> timeout;
  };

  absl::Status hear(const Statement& statement, bool stands);
  void tick();
  void send_soon();
  void send();
  void answered(const absl::Status& status, const v1::SyncResponse& response);
  void finish(std::uint64_t request, const absl::Status& status);
  void run_told();
  bool is_recent(const std::optional<Time>& time) const {
    return time && runtime_.scheduler.now() - *time < self_.timeout;
  }
  std::string failure() const;
  void judge();

  Runtime& runtime_;
  const PeeringOptions& self_;
  PeerOptions peer_;
  std::string key_check_;
  SessionId session_;
  PeerTransport& transport_;
  Listener& listener_;
  Outbound outbound_;
  Inbound inbound_;
  bool started_ = false;
  bool in_flight_ = false;
  bool up_ = false;
  std::optional<Time> answered_;
  std::optional<Time> asked_;
  std::optional<Time> media_heard_;
  bool peer_hears_media_ = false;
  bool lends_bearers_ = false;
  absl::Status last_error_;
  std::deque<std::pair<std::uint64_t, Scheduler::Task>> waiters_;
  std::map<std::uint64_t, Request> requests_;
  std::uint64_t last_request_;
  Timer tick_;
  Timer send_;
  Timer hold_;
};

}  // namespace tocsin::control
