// The links to all peers, and the parts of the control plane that listen on them.
#pragma once

#include "control/procedures/peers/link.h"
#include "control/procedures/sessions/keys.h"

namespace tocsin::control {

class Links final : private Link::Listener {
 public:
  using Message = google::protobuf::Message;
  using Handler = std::function<absl::Status(Link&, const PeerRecord&, bool stands)>;

  Links(Runtime& runtime, const PeeringOptions& options, std::uint16_t floor_port,
        PeerTransport& transport, Keys& keys);

  absl::Status restore();
  void start();
  // Adds a server that has joined the cluster, or follows one that another node has taken over.
  void add(const PeerOptions& peer);

  // Takes a peer's batch of records. They carry the procedures between servers: 10.2.4.2, 10.7.3.9,
  // 10.8.3.2, 10.8.4.3 and 10.8.5.2.1.
  absl::StatusOr<v1::SyncResponse> sync(const v1::SyncRequest& request);

  // Returns the links in the order of their servers' IDs.
  std::map<std::string, Link>& all() { return links_; }
  const std::map<std::string, Link>& all() const { return links_; }
  Link* find(const std::string& server);
  // Returns the link to the server of a user or a group, or null if it is not a peer's.
  Link* home_of(const std::string& uri);

  // Sets the handler of one kind of record. A refusal goes back to the peer, and the record is then
  // not kept.
  void on(PeerRecordKind kind, Handler handler) { handlers_[kind] = std::move(handler); }
  // Runs the task when every peer that can be reached has taken the records of this turn.
  void when_published(Scheduler::Task task);

  // Registers what a request of the API needs from another server before it is carried out here.
  template <typename Request, typename Referral>
  void refer(Referral referral) {
    referrals_[Request::descriptor()] = [referral](const Message& request, const Link::Done& done) {
      referral(static_cast<const Request&>(request), done);
    };
  }
  // Runs the request's referral, if it has one, and then calls `done`.
  void prepare(const Message& request, const Link::Done& done);

  Signal<Link&> added;
  Signal<Link&> changed;  // it is up, or down
  Signal<Link&, const PeerRecord&, const absl::Status&> refusal;
  // Fires when a server of the cluster says that another node is now this server's active node.
  Signal<const absl::Status&> deposed;

 private:
  absl::Status heard(Link& link, const PeerRecord& peer_record, bool stands) override;
  void refused(Link& link, const PeerRecord& peer_record, const absl::Status& why) override;
  void state_changed(Link& link) override { changed(link); }
  void disowned(const absl::Status& why) override { deposed(why); }
  void open(Link& link);
  Link& insert(const PeerOptions& peer);

  Runtime& runtime_;
  const PeeringOptions& options_;
  std::uint16_t floor_port_;
  PeerTransport& transport_;
  Keys& keys_;
  std::map<std::string, Link> links_;
  std::map<PeerRecordKind, Handler> handlers_;
  std::map<const google::protobuf::Descriptor*,
           std::function<void(const Message&, const Link::Done&)>>
      referrals_;
  bool restored_ = false;
  bool started_ = false;
  Time log_refusals_after_{};
};

// All records that are published about one thing, to any peers. Each `set` replaces the last.
class Publication {
 public:
  using PeerRecords = std::vector<std::pair<Link*, PeerRecord>>;

  void set(PeerRecords records);
  bool empty() const { return keys_.empty(); }

 private:
  std::set<std::pair<Link*, std::string>> keys_;
};

// One Publication for each key.
template <typename Key>
class Publications {
 public:
  void set(const Key& key, Publication::PeerRecords records) {
    if (records.empty() && !published_.contains(key)) return;
    published_[key].set(std::move(records));
    if (published_[key].empty()) published_.erase(key);
  }
  bool contains(const Key& key) const { return published_.contains(key); }

 private:
  std::map<Key, Publication> published_;
};

}  // namespace tocsin::control
