#include "control/cluster/router.h"

#include "control/cluster/subjects.h"

namespace tocsin::control {
namespace {

using Envelope = v1::ForwardRequest;

// Keeps a request that was made here alive until its reply.
api::Dispatcher::Reply holding(std::shared_ptr<api::Message> request,
                               api::Dispatcher::Reply reply) {
  return [request = std::move(request),
          reply = std::move(reply)](const api::Dispatcher::Result& result) { reply(result); };
}

Envelope staged(Envelope::Stage stage) {
  Envelope envelope;
  envelope.set_stage(stage);
  return envelope;
}

}  // namespace

Router::Router(api::Gate& gate, api::Dispatcher& dispatcher, Directory& directory,
               PeerTransport& transport)
    : gate_(gate),
      dispatcher_(dispatcher),
      core_(dispatcher.core()),
      directory_(directory),
      transport_(transport),
      polls_(core_.runtime, core_.users),
      next_start_(core_.runtime.scheduler) {
  gate.set_router(*this);
  share_events();
  // A link that goes down says that no answer will come, long before a time-out would.
  core_.peers.links.changed.connect([this](const Link& link) {
    if (!link.answers()) give_up(&link, link.check_up());
  });
  dispatcher.take_over(*Envelope::descriptor(), [this](const Message& request, const Reply& reply) {
    receive(static_cast<const Envelope&>(request), reply);
  });
  dispatcher.take_over(*v1::ListNodesRequest::descriptor(),
                       [this](const Message& /*request*/, const Reply& reply) {
                         auto response = std::make_shared<v1::ListNodesResponse>();
                         for (const v1::Node& node : directory_.nodes())
                           *response->add_nodes() = node;
                         reply(response);
                       });
}

// After a restore from a backup the directory knows nothing, and after a crash it may know too
// much.
void Router::start() {
  std::vector<std::string> unplaced;
  const auto note = [&](const std::string& uri) {
    if (!core_.runtime.homes.is_placed(uri) && exists(uri)) unplaced.push_back(uri);
  };
  for (const auto& [id, user] : core_.users.all()) note(id.str());
  for (const auto& [id, group] : core_.groups.all()) note(id.str());
  for (const auto& [id, alias] : core_.aliases.all()) note(id.str());
  tidy(core_.runtime.homes.placed_here());
  if (unplaced.empty()) return;
  directory_.claim(std::move(unplaced), [this](const absl::Status& status) {
    if (!status.ok()) next_start_.start(std::chrono::seconds(1), [this] { start(); });
  });
}

void Router::stop() {
  stopped_ = true;
  polls_.stop();
  for (const Link* link : all_servers()) give_up(link, unavailable("this server is stopping"));
}

void Router::arrive(const api::Visitor& visitor, const Message& request, const Reply& reply) {
  if (!visitor.caller.ok() || visitor.caller->role == auth::Role::kPeer ||
      api::method_of(request).service()->name() == "PeerService")
    return gate_.enter(visitor, request, reply);
  const std::string user =
      visitor.caller->role == auth::Role::kUser ? visitor.caller->id->str() : "";
  resolve(request, user, [this, visitor, user, &request, reply] {
    const Link* home = member_for(user);
    if (home == nullptr) return enter(visitor, request, reply);
    Envelope envelope = staged(Envelope::STAGE_AUTHENTICATED);
    envelope.set_caller_id(user);
    envelope.set_caller_name(visitor.caller->name);
    envelope.set_caller_address(visitor.address);
    envelope.mutable_caller_services()->Add(visitor.caller->services.begin(),
                                            visitor.caller->services.end());
    forward(*home, std::move(envelope), request, reply);
  });
}

// This server's copy of the directory may not yet have what another has just created. Without etcd
// the request goes on, and may then not find that.
void Router::resolve(const Message& request, const std::string& caller,
                     const Scheduler::Task& then) {
  std::vector<std::string> unknown = identities_in(request);
  if (!caller.empty()) unknown.push_back(caller);
  std::erase_if(unknown, [this](const std::string& uri) {
    return core_.runtime.homes.is_placed(uri) || core_.runtime.homes.is_foreign(uri) ||
           core_.runtime.homes.is_server(uri) || core_.groups.known(uri).ok();
  });
  if (unknown.empty() || !core_.runtime.journal.health().ok()) return then();
  directory_.look_up(std::move(unknown), [then](const absl::Status& /*status*/) { then(); });
}

void Router::enter(const api::Visitor& visitor, const Message& request, const Reply& reply) {
  const std::shared_ptr<Message> own =
      visitor.caller->role == auth::Role::kUser ? localized(request) : nullptr;
  gate_.enter(visitor, own ? *own : request, own ? holding(own, reply) : reply);
}

void Router::route(const Message& request, Stage stage, const Reply& reply) {
  if (api::method_of(request).service()->name() == "PeerService")
    return dispatcher_.call(request, reply);
  if (stage == Envelope::STAGE_AUTHENTICATED) {
    if (const Link* owner = owner_of(request))
      return forward(*owner, staged(Envelope::STAGE_AT_OWNER), request, reply);
  }
  const bool is_divided = stage != Envelope::STAGE_PART &&
                          (subscribe_to_locations(request, reply) || run_by_item(request, reply) ||
                           run_everywhere(request, reply) || list_in_turn(request, reply) ||
                           apply_in_parts(request, reply));
  if (!is_divided) run_here(request, reply);
}

Link* Router::owner_of(const Message& request) const {
  if (const std::string actor = actor_of(request); !actor.empty()) return member_for(actor);
  if (const std::uint64_t number = number_in(request); number != 0) {
    // What came from a backup has the numbers of the server that it was taken on.
    const bool is_here = request.GetDescriptor()->FindFieldByName("call_id") != nullptr
                             ? core_.roster.find(CallId{number}) != nullptr
                             : core_.session_table.find(SessionId{number}) != nullptr;
    return is_here ? nullptr : member_numbered(number);
  }
  if (request.GetDescriptor() == v1::DrainNodeRequest::descriptor()) {
    Link* link =
        core_.peers.links.find(canonical_uri({}, text_at(request, "server_id")).value_or(""));
    return link != nullptr && link->peer().in_cluster ? link : nullptr;
  }
  if (const absl::StatusOr<const Bearer*> bearer =
          core_.mbms.bearers.known(text_at(request, "bearer"));
      bearer.ok() && (*bearer)->borrowed()) {
    Link* link = core_.peers.links.find((*bearer)->record.owner_id());
    return link != nullptr && link->peer().in_cluster && Tmgi::parse(text_at(request, "bearer"))
               ? link
               : nullptr;
  }
  const std::string object = object_of(request);
  const absl::StatusOr<const Group*> group = core_.groups.known(object);
  return member_for(group.ok() ? (*group)->id.str() : object);
}

Link* Router::member_for(const std::string& uri) const {
  Link* link = uri.empty() ? nullptr : core_.peers.links.home_of(uri);
  return link != nullptr && link->peer().in_cluster ? link : nullptr;
}

Link* Router::member_numbered(std::uint64_t number) const {
  for (auto& [id, link] : core_.peers.links.all()) {
    if (link.peer().in_cluster && link.peer().number == number >> Homes::kNumberShift) return &link;
  }
  return nullptr;
}

std::shared_ptr<api::Message> Router::localized(const Message& request) const {
  const auto* field = request.GetDescriptor()->FindFieldByName("call_id");
  const std::uint64_t number =
      field == nullptr ? 0 : request.GetReflection()->GetUInt64(request, field);
  const Link* host = number == 0 || core_.roster.find(CallId{number}) != nullptr
                         ? nullptr
                         : member_numbered(number);
  const Call* mirror = host == nullptr ? nullptr : core_.peers.mirror_calls.find(*host, number);
  if (mirror == nullptr) return nullptr;
  std::shared_ptr<Message> own(request.New());
  own->CopyFrom(request);
  own->GetReflection()->SetUInt64(own.get(), field, raw(mirror->id));
  return own;
}

void Router::run_here(const Message& request, const Reply& reply) {
  if (const std::shared_ptr<Message> own = localized(request))
    return dispatcher_.call(*own, holding(own, reply));
  std::vector<std::string> created = created_by(request);
  std::erase_if(created, [this](const std::string& uri) {
    return core_.runtime.homes.is_placed(uri) || core_.runtime.homes.is_foreign(uri);
  });
  std::vector<std::string> touched = created;
  if (std::string deleted = deleted_by(request); !deleted.empty())
    touched.push_back(std::move(deleted));
  const Reply finish =
      touched.empty() ? reply : [this, touched, reply](const api::Dispatcher::Result& result) {
        tidy(touched);
        reply(result);
      };
  if (created.empty() || !core_.runtime.journal.health().ok())
    return dispatcher_.call(request, finish);
  directory_.claim(std::move(created), [this, &request, finish](const absl::Status& claimed) {
    claimed.ok() ? dispatcher_.call(request, finish) : finish(claimed);
  });
}

void Router::forward(const Link& link, Envelope envelope, const Message& request,
                     const Reply& reply) {
  const api::Method& method = api::method_of(request);
  envelope.set_server_id(core_.runtime.homes.self());
  envelope.set_method(method.name());
  envelope.set_request(request.SerializeAsString());
  if (stopped_) return reply(unavailable("this server is stopping"));
  if (!link.answers() && !link.up()) return reply(link.check_up());
  const std::pair key(&link, ++last_forward_);
  forwarded_[key] = reply;
  transport_.call(
      link.peer(), envelope, kForwardTimeout,
      [this, key, &method](const absl::Status& status, const Message& carried) {
        const auto open = forwarded_.extract(key);
        if (!open) return;
        if (!status.ok()) return open.mapped()(status);
        const std::shared_ptr<Message> response = api::make_message(
            method.server_streaming() ? *v1::EventBatch::descriptor() : *method.output_type());
        if (!response->ParseFromString(static_cast<const v1::ForwardResponse&>(carried).response()))
          return open.mapped()(absl::InternalError("a server's response is damaged"));
        open.mapped()(response);
      });
}

void Router::give_up(const Link* link, const absl::Status& why) {
  for (auto next = forwarded_.lower_bound({link, 0});
       next != forwarded_.end() && next->first.first == link;
       next = forwarded_.lower_bound({link, 0}))
    forwarded_.extract(next).mapped()(why);
}

void Router::receive(const Envelope& envelope, const Reply& reply) {
  const auto method = std::ranges::find(api::all_methods(), envelope.method(), &api::Method::name);
  if (method == api::all_methods().end() || (*method)->service()->name() == "PeerService")
    return reply(absl::UnimplementedError(fmt::format(
        "{} cannot be forwarded to {}", excerpt(envelope.method()), core_.runtime.homes.self())));
  const std::shared_ptr<Message> request = api::make_message(*(*method)->input_type());
  if (!request->ParseFromString(envelope.request()))
    return reply(invalid("the forwarded request is damaged"));
  const Reply wrap = holding(request, [reply](const api::Dispatcher::Result& result) {
    if (!result.ok()) return reply(result);
    auto response = std::make_shared<v1::ForwardResponse>();
    response->set_response((*result)->SerializeAsString());
    reply(response);
  });
  resolve(*request, envelope.caller_id(), [this, &envelope, request, wrap] {
    if (envelope.stage() == Envelope::STAGE_AT_OWNER || envelope.stage() == Envelope::STAGE_PART)
      return route(*request, envelope.stage(), wrap);
    auth::Caller caller{auth::Role::kUser, envelope.caller_name(), UserId(envelope.caller_id())};
    for (const int service : envelope.caller_services())
      caller.services.push_back(static_cast<v1::Service>(service));
    enter({caller, envelope.caller_address()}, *request, wrap);
  });
}

bool Router::exists(const std::string& uri) const {
  const Group* group = core_.groups.find(uri);
  return core_.users.all().contains(UserId(uri)) || core_.aliases.all().contains(AliasId(uri)) ||
         (group != nullptr && !group->is_mirror());
}

// Gives up the names of what was deleted, or was not created after all.
void Router::tidy(std::vector<std::string> uris) {
  core_.runtime.journal.after_durable([this, uris = std::move(uris)]() mutable {
    Homes& homes = core_.runtime.homes;
    std::erase_if(uris,
                  [&](const std::string& uri) { return exists(uri) || homes.is_foreign(uri); });
    for (const std::string& uri : uris) homes.forget(uri);
    if (!uris.empty()) directory_.release(std::move(uris));
  });
}

}  // namespace tocsin::control
