#include "control/api/dispatcher.h"

#include "control/procedures/core.h"

namespace tocsin::api {
namespace {

using namespace control;

Dispatcher::Result result_of(const absl::Status& status) {
  if (!status.ok()) return status;
  return std::make_shared<google::protobuf::Empty>();
}

template <typename Response>
Dispatcher::Result result_of(absl::StatusOr<Response> response) {
  if (!response.ok()) return response.status();
  return std::make_shared<Response>(*std::move(response));
}

}  // namespace

template <typename Request, typename Procedure>
Dispatcher::Route& Dispatcher::add(Kind kind, Procedure procedure) {
  return routes_[Request::descriptor()] = {
             kind, [procedure](const Message& request) {
               return result_of(procedure(static_cast<const Request&>(request)));
             }};
}

template <typename Area, typename Request, typename Outcome>
Dispatcher::Route& Dispatcher::add(Kind kind, Area& area,
                                   Outcome (Area::*procedure)(const Request&)) {
  return add<Request>(
      kind, [&area, procedure](const Request& request) { return (area.*procedure)(request); });
}

template <typename Area, typename Request, typename Outcome>
Dispatcher::Route& Dispatcher::add(const Area& area,
                                   Outcome (Area::*procedure)(const Request&) const) {
  return add<Request>(Kind::kRead, [&area, procedure](const Request& request) {
    return (area.*procedure)(request);
  });
}

Dispatcher::Dispatcher(Core& core, const std::function<void(v1::ServerStatus&)>& describe_process)
    : core_(core) {
  add_people();
  add_provisioning();
  add_media();
  add_mbms();
  add_situation();
  add_operations();
  const auto status = [&core, describe_process](const v1::GetStatusRequest& /*request*/) {
    absl::StatusOr<v1::ServerStatus> described = core.status();
    describe_process(*described);
    return described;
  };
  add<v1::GetStatusRequest>(Kind::kRead, status);
  add<v1::GetOverviewRequest>(Kind::kRead, [&core, status](const v1::GetOverviewRequest& request) {
    absl::StatusOr<v1::Overview> overview = core.overviews.get(request);
    if (overview.ok()) *overview->mutable_status() = *status({});
    return overview;
  }).ask_engine = [&core](const Message& request) {
    core.overviews.inspect(static_cast<const v1::GetOverviewRequest&>(request));
  };
}

void Dispatcher::add_people() {
  add(Kind::kWrite, core_.users, &Users::create);
  add(core_.users, &Users::get);
  add(core_.users, &Users::list);
  add(Kind::kWrite, core_.users, &Users::update);
  add(Kind::kWrite, core_.users, &Users::remove);
  add(Kind::kWrite, core_.users, &Users::update_preferences);
  add(Kind::kWrite, core_.users, &Users::preselect_profile);
  add(Kind::kWrite, core_.clients, &Clients::select_profile);
  add(Kind::kWrite, core_.clients, &Clients::log_on);
  add(Kind::kUrgent, core_.clients, &Clients::log_off);
  add(core_.clients, &Clients::list);

  add(Kind::kWrite, core_.groups, &Groups::create);
  add(core_.groups, &Groups::get);
  add(core_.groups, &Groups::list);
  add(Kind::kWrite, core_.groups, &Groups::update);
  add(Kind::kWrite, core_.groups, &Groups::remove);
  add(Kind::kWrite, core_.groups, &Groups::update_members);
  add(core_.groups, &Groups::list_members);
  add(Kind::kWrite, core_.regrouping, &Regrouping::regroup);
  add(Kind::kWrite, core_.regrouping, &Regrouping::tear_down);

  add(Kind::kWrite, core_.affiliations, &Affiliations::affiliate);
  add(Kind::kUrgent, core_.affiliations, &Affiliations::deaffiliate);
  add(Kind::kWrite, core_.affiliations, &Affiliations::affiliate_all);
  add(core_.affiliations, &Affiliations::list);
  add(Kind::kWrite, core_.remote_changes, &RemoteChanges::change);
  add(Kind::kWrite, core_.remote_changes, &RemoteChanges::answer);

  add(Kind::kWrite, core_.subscriptions, &Subscriptions::subscribe);
  add(Kind::kWrite, core_.subscriptions, &Subscriptions::unsubscribe);
  add(Kind::kWrite, core_.subscriptions, &Subscriptions::put_key_material);
  add(core_.dynamic_data, &DynamicData::get);
}

void Dispatcher::add_provisioning() {
  add(Kind::kWrite, core_.devices, &Devices::update);
  add(core_.devices, &Devices::get);
  add(core_.devices, &Devices::list);
  add(Kind::kWrite, core_.devices, &Devices::remove);
  add(core_.devices, &Devices::list_relay_codes);

  add(Kind::kWrite, core_.provisioner, &Provisioner::apply);
  // Each of these two takes a copy of everything, which is for the audit log.
  add(core_.provisioner, &Provisioner::export_all).kind = Kind::kTransient;
  routes_[v1::CreateBackupRequest::descriptor()] = {
      .kind = Kind::kTransient,
      .run_slowly = [this](const Message& /*request*/, const Reply& reply) {
        core_.backups.create(
            [reply](absl::StatusOr<v1::Backup> backup) { reply(result_of(std::move(backup))); });
      }};
  add(core_.backups, &Backups::read);
}

void Dispatcher::add_media() {
  add(Kind::kWrite, core_.sessions, &Sessions::create);
  add(Kind::kWrite, core_.sessions, &Sessions::create_all);
  add(Kind::kWrite, core_.sessions, &Sessions::modify);
  add(Kind::kWrite, core_.sessions, &Sessions::offer);
  add(Kind::kWrite, core_.sessions, &Sessions::answer);
  add(Kind::kWrite, core_.sessions, &Sessions::set_key);
  add(Kind::kUrgent, core_.sessions, &Sessions::release);
  add(core_.sessions, &Sessions::get);
  add(core_.sessions, &Sessions::list);

  add(Kind::kUrgent, core_.calls, &Calls::start);
  add(Kind::kUrgent, core_.calls, &Calls::join);
  add(Kind::kUrgent, core_.calls, &Calls::leave);
  add(Kind::kUrgent, core_.calls, &Calls::end);
  add(Kind::kUrgent, core_.calls, &Calls::set_urgency);
  add(Kind::kTransient, core_.calls, &Calls::revoke_floor);
  add(Kind::kTransient, core_.short_data, &ShortData::send);
  add(core_.call_queries, &CallQueries::list);
  add(core_.call_queries, &CallQueries::get).ask_engine = [this](const Message& request) {
    core_.call_queries.inspect(static_cast<const v1::GetCallRequest&>(request).call_id());
  };
  add(core_.call_queries, &CallQueries::list_participants).ask_engine =
      [this](const Message& request) {
        core_.call_queries.inspect(
            static_cast<const v1::ListParticipantsRequest&>(request).call_id());
      };
}

void Dispatcher::add_mbms() {
  Mbms& mbms = core_.mbms;
  add(Kind::kWrite, mbms, &Mbms::create);
  add(Kind::kWrite, mbms, &Mbms::update);
  add(Kind::kUrgent, mbms.bearers, &Bearers::remove);
  add(mbms, &Mbms::get);
  add(mbms, &Mbms::list);
  add(Kind::kWrite, mbms.keys, &MulticastKeys::set);
  add(mbms.announcer, &Announcer::list);
  add(Kind::kTransient, mbms.announcer, &Announcer::acknowledge);
  add(Kind::kUrgent, mbms.listening_table, &ListeningTable::report);
  add(Kind::kUrgent, mbms.suspension, &Suspension::report);
}

void Dispatcher::add_situation() {
  add(Kind::kUrgent, core_.locations, &Locations::report);
  add(Kind::kWrite, core_.location_reporting, &LocationReporting::configure);
  add(core_.location_reporting, &LocationReporting::get);
  add(Kind::kTransient, core_.location_sharing, &LocationSharing::request);
  add(core_.location_sharing, &LocationSharing::get).kind = Kind::kTransient;  // for the audit log
  add(Kind::kWrite, core_.location_sharing, &LocationSharing::subscribe);
  add(Kind::kWrite, core_.location_sharing, &LocationSharing::unsubscribe);

  add(Kind::kUrgent, core_.alerts, &Alerts::raise);
  add(Kind::kUrgent, core_.alerts, &Alerts::acknowledge);
  add(Kind::kUrgent, core_.alerts, &Alerts::cancel);
  add(core_.alerts, &Alerts::list);
  add(Kind::kWrite, core_.emergency_areas, &EmergencyAreas::put);
  add(Kind::kWrite, core_.emergency_areas, &EmergencyAreas::remove);
  add(core_.emergency_areas, &EmergencyAreas::list);

  add(Kind::kWrite, core_.aliases, &Aliases::create);
  add(core_.aliases, &Aliases::get);
  add(core_.aliases, &Aliases::list);
  add(Kind::kWrite, core_.aliases, &Aliases::update);
  add(Kind::kWrite, core_.aliases, &Aliases::remove);
  add(Kind::kWrite, core_.activations, &Activations::activate);
  add(Kind::kWrite, core_.activations, &Activations::deactivate);
  add(Kind::kWrite, core_.activations, &Activations::take_over);
  add(core_.activations, &Activations::list);
  add(Kind::kWrite, core_.activations, &Activations::bind);
  add(Kind::kWrite, core_.activations, &Activations::unbind);
  add(Kind::kWrite, core_.alias_subscriptions, &AliasSubscriptions::subscribe);
  add(Kind::kWrite, core_.alias_subscriptions, &AliasSubscriptions::unsubscribe);
}

void Dispatcher::add_operations() {
  add(Kind::kTransient, core_.peers.links, &Links::sync);
  add(core_.explainer, &Explainer::explain).ask_engine = [this](const Message& request) {
    core_.explainer.inspect(static_cast<const v1::ExplainRequest&>(request));
  };
  add(Kind::kTransient, core_.captures, &Captures::start);
  add(Kind::kRead, core_.captures, &Captures::read);
  for (const auto* request :
       {v1::ListNodesRequest::descriptor(), v1::DrainNodeRequest::descriptor(),
        v1::ForwardRequest::descriptor()}) {
    take_over(*request, [](const Message& /*request*/, const Reply& reply) {
      reply(not_now("this server is not in a cluster: it has no [cluster] table"));
    });
  }
}

void Dispatcher::call(const Message& request, const Reply& reply) {
  const Route& route = routes_.at(request.GetDescriptor());
  Runtime& runtime = core_.runtime;
  if (route.run_slowly) return route.run_slowly(request, reply);
  if (route.ask_engine) {
    route.ask_engine(request);
    return runtime.engine.when_obeyed([&route, &request, reply] { reply(route.run(request)); });
  }
  if (route.kind == Kind::kWrite && !runtime.journal.health().ok()) {
    return reply(unavailable("nothing was changed, because the store takes no writes: {}",
                             message_of(runtime.journal.health())));
  }
  if (route.kind == Kind::kWrite && runtime.engine.congested()) {
    return reply(
        unavailable("nothing was changed, because the media workers are behind: try again"));
  }
  if (core_.peers.links.all().empty()) return carry_out(route, request, reply);
  core_.peers.links.prepare(request, [this, &route, &request, reply](const absl::Status& referred) {
    referred.ok() ? carry_out(route, request, reply) : reply(referred);
  });
}

void Dispatcher::carry_out(const Route& route, const Message& request, const Reply& reply) {
  const Result result = route.run(request);
  if (route.kind == Kind::kRead || !result.ok()) return reply(result);
  if (route.kind == Kind::kTransient)
    return core_.runtime.engine.when_obeyed([result, reply] { reply(result); });
  reply_when_done(request, result, reply);
}

void Dispatcher::reply_when_done(const Message& request, const Result& result, const Reply& reply) {
  core_.runtime.journal.when_stored([this, &request, result, reply](const absl::Status& stored) {
    const auto finish = [this, &request, result, reply, stored] {
      core_.peers.remote_affiliations.confirm(request, **result);
      if (stored.ok()) return reply(result);
      reply(
          unavailable("the change has taken effect, but will not survive a restart until the store "
                      "takes writes again: {}",
                      message_of(stored)));
    };
    core_.peers.links.when_published([this, finish] { core_.runtime.engine.when_obeyed(finish); });
  });
}

}  // namespace tocsin::api
