// Which calls run, and who is in each: kept in the store and in the engine. It decides nothing.
#pragma once

#include <absl/container/flat_hash_set.h>

#include "control/procedures/calls/call.h"
#include "control/procedures/groups/groups.h"
#include "control/procedures/sessions/session_table.h"
#include "control/runtime/sequence.h"

namespace tocsin::control {

class CallTable {
 public:
  struct Entry {
    floor::Rights rights;
    std::string alias;
    bool select = false;
    bool request_floor = false;
  };

  CallTable(Runtime& runtime, const Groups& groups, const SessionTable& sessions);

  absl::Status restore();

  // Gives the call its id, its identity and its time.
  const Call& open(v1::Call view);
  // After a change of the view, or of the groups that the call depends on.
  void update(CallId id, v1::Call view);
  void set_link_state(CallId id, bool cut_off, bool protected_control);
  void close(CallId id, const std::string& reason,
             std::optional<wire::DisconnectCause> cause = std::nullopt);

  // The session has room, or is in the call already.
  void enter(CallId id, const Session& session, const Entry& entry);
  void leave(CallId id, const Session& session, bool disconnect);
  void set_absent(CallId id, SessionId session, bool absent);
  void forget_absences(SessionId session);

  const std::map<CallId, Call>& all() const { return calls_; }
  const Call& operator[](CallId id) const { return calls_.at(id); }
  const Call* find(CallId id) const;
  absl::StatusOr<const Call*> known(std::uint64_t id) const;
  // Passes a call that is over too, so that a retry succeeds.
  absl::Status check_issued(std::uint64_t id) const {
    return id != 0 && id < ids_.peek() ? absl::OkStatus() : known(id).status();
  }
  // These are copies, so that the caller may change what they list.
  std::vector<CallId> reaching(const GroupId& group) const;
  std::vector<CallId> of(SessionId session) const;
  std::vector<CallId> private_calls_of(const UserId& user) const;
  bool has_room(const Session& session) const;
  const v1::CallConfiguration& configuration_of(const v1::Call& view) const;
  std::vector<GroupId> sources_of(const v1::Call& view) const;
  v1::Call describe(const Call& call) const;

  // Before a call opens, changes or closes.
  Signal<const v1::Call&> changing;
  // A handler may raise its urgency.
  Signal<v1::Call&> opening;
  Signal<const Call&> opened;
  Signal<const Call&, const Session&> entered;
  Signal<const Call&, const Session&> left;
  Signal<const Call&> updated;
  // Its participants do not leave one by one.
  Signal<const Call&> closing;

 private:
  static constexpr std::size_t kMaxDisconnecting = 4096;

  Call& insert(v1::Call view, bool restored);
  void publish(Call& call, bool restored = false);
  void index(const Call& call, bool present);
  void send_participant(const Call& call, const Session& session, engine::PutParticipant command);
  void drop(Call& call, const Session& session, engine::RemoveParticipant command);
  void store(const Call& call);
  void store(const Call& call, SessionId session);
  absl::Status restore_call(stored::Call record);
  absl::Status restore_participants();

  Runtime& runtime_;
  const Groups& groups_;
  const SessionTable& sessions_;
  Sequence ids_;
  std::map<CallId, Call> calls_;
  absl::flat_hash_map<GroupId, std::vector<CallId>> by_source_;
  absl::flat_hash_map<UserId, std::vector<CallId>> by_party_;
  absl::flat_hash_map<SessionId, std::vector<CallId>> by_session_;
  absl::flat_hash_map<SessionId, std::vector<CallId>> absent_from_;
  absl::flat_hash_set<SessionId> disconnecting_;  // since the last fence
  std::vector<std::size_t> load_;  // of each worker: its calls and their participants
  std::uint64_t selections_ = 0;
};

}  // namespace tocsin::control
