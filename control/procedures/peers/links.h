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
  // A server that has joined the cluster, or that another process has taken over.
  void add(const PeerOptions& peer);

  absl::StatusOr<v1::SyncResponse> sync(const v1::SyncRequest& request);

  // In the order of their IDs.
  std::map<std::string, Link>& all() { return links_; }
  const std::map<std::string, Link>& all() const { return links_; }
  Link* find(const std::string& server);
  // The link to the server of a user or a group, if that is another.
  Link* home_of(const std::string& uri);

  // The handler's refusal goes back to the peer, and the record is then not kept.
  void on(PeerRecordKind kind, Handler handler) { handlers_[kind] = std::move(handler); }
  // When every peer that can be reached has taken what this turn has to tell it.
  void when_published(Scheduler::Task task);

  // What a request of the API needs of another server before it is carried out here.
  template <typename Request, typename Referral>
  void refer(Referral referral) {
    referrals_[Request::descriptor()] = [referral](const Message& request, const Link::Done& done) {
      referral(static_cast<const Request&>(request), done);
    };
  }
  void prepare(const Message& request, const Link::Done& done);

  Signal<Link&> added;
  Signal<Link&> changed;  // it is up, or down
  Signal<Link&, const PeerRecord&, const absl::Status&> refusal;
  // A server of the cluster knows that another process holds this one.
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

// All that is told about one thing, to whichever peers. Each `set` replaces the last.
class Publication {
 public:
  using PeerRecords = std::vector<std::pair<Link*, PeerRecord>>;

  void set(PeerRecords records);
  bool empty() const { return keys_.empty(); }

 private:
  std::set<std::pair<Link*, std::string>> keys_;
};

// The same for each of many things.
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
