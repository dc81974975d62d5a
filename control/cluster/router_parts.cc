// Requests that concern several servers of a cluster.
#include <charconv>

#include "control/cluster/router.h"
#include "control/cluster/subjects.h"

namespace tocsin::control {
namespace {

using api::Message;
using Result = api::Dispatcher::Result;
using Field = google::protobuf::FieldDescriptor;

std::shared_ptr<Message> copy_of(const Message& message) {
  std::shared_ptr<Message> copy(message.New());
  copy->CopyFrom(message);
  return copy;
}

// A list whose items are each for the server of one user.
struct Division {
  const char* items;
  bool (v1::Rights::*right)() const = nullptr;  // that the asker needs for users of other servers
};

const std::map<std::string, Division> kDivisions{
    {"BatchAffiliate", {"requests"}},
    {"BatchCreateSessions", {"requests"}},
    {"ChangeAffiliations", {"changes", &v1::Rights::change_affiliations}},
    {"ConfigureLocationReporting", {"target_user_ids", &v1::Rights::locate}},
    {"GetLocations", {"target_user_ids", &v1::Rights::locate}},
    {"RequestLocations", {"target_user_ids", &v1::Rights::locate}},
    {"SubscribeLocations", {"target_user_ids", &v1::Rights::locate}},
    {"ListActivations", {"target_user_ids", &v1::Rights::query_aliases}}};

// Each server lists what it mirrors too.
bool is_listed_at_home(const Message& item, const std::string& server, const Ownership& ownership) {
  if (item.GetDescriptor() != v1::Alert::descriptor())
    return text_at(item, "host_id").empty() && text_at(item, "owner_id").empty();
  // An alert from outside the cluster has come to the server of its group or target.
  for (const char* field : {"user_id", "group_id", "target_user_id"}) {
    const std::string uri = text_at(item, field);
    if (ownership.is_placed(uri))
      return server == (ownership.is_foreign(uri) ? *ownership.home_of(uri) : ownership.self());
  }
  return true;
}
// A part counts its entries from one, and the caller those of the whole.
absl::Status renumbered(const absl::Status& status, const v1::Provisioning& part,
                        const std::vector<int>& places) {
  const std::string text = message_of(status);
  const std::size_t dot = text.find('.');
  const Field* kind = v1::Provisioning::descriptor()->FindFieldByName(text.substr(0, dot));
  std::size_t place = 0;
  const auto [end, error] =
      std::from_chars(text.data() + dot + 1, text.data() + text.size(), place);
  if (kind == nullptr || error != std::errc() || place == 0) return status;
  for (int earlier = 0; earlier < kind->index(); ++earlier)
    place += part.GetReflection()->FieldSize(part, v1::Provisioning::descriptor()->field(earlier));
  return place > places.size()
             ? status
             : absl::Status(status.code(),
                            fmt::format("{}.{}{}", kind->name(), places[place - 1] + 1, end));
}

}  // namespace

std::vector<Link*> Router::all_servers() const {
  std::vector<Link*> servers{nullptr};
  for (auto& [id, link] : core_.peers.links.all()) {
    if (link.peer().in_cluster) servers.push_back(&link);
  }
  return servers;
}

void Router::run_parts(const std::vector<Part>& parts,
                       const std::function<void(const Results&)>& done) {
  const auto results = std::make_shared<Results>(parts.size());
  const auto left = std::make_shared<std::size_t>(parts.size());
  v1::ForwardRequest envelope;
  envelope.set_stage(v1::ForwardRequest::STAGE_PART);
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const Reply reply = [results, left, i, done, request = parts[i].request](const Result& result) {
      (*results)[i] = result;
      if (--*left == 0) done(*results);
    };
    parts[i].link == nullptr ? run_here(*parts[i].request, reply)
                             : forward(*parts[i].link, envelope, *parts[i].request, reply);
  }
}

// Only its own server knows whether the callee is an alias, and who holds it.
bool Router::call_alias(const Message& request, const Reply& reply) {
  const auto* start = dynamic_cast<const v1::StartCallRequest*>(&request);
  Link* home =
      start == nullptr ? nullptr : member_for(canonical_uri({}, start->callee_id()).value_or(""));
  if (home == nullptr) return false;
  const auto question = std::make_shared<v1::ListActivationsRequest>();
  question->add_alias_ids(start->callee_id());
  run_parts({{home, question}}, [this, start, reply](const Results& results) {
    if (!results[0].ok()) return run_here(*start, reply);
    const auto& holders =
        static_cast<const v1::ListActivationsResponse&>(**results[0]).activations();
    if (holders.empty()) return reply(not_now("nobody holds {}", start->callee_id()));
    const auto to_holder = std::make_shared<v1::StartCallRequest>(*start);
    to_holder->set_callee_id(holders[0].user_id());
    run_here(*to_holder, [to_holder, reply](const Result& result) { reply(result); });
  });
  return true;
}

bool Router::run_by_item(const Message& request, const Reply& reply) {
  const api::Method& method = api::method_of(request);
  const auto division = kDivisions.find(method.name());
  if (division == kDivisions.end()) return false;
  const google::protobuf::Reflection& get = *request.GetReflection();
  const Field* items = request.GetDescriptor()->FindFieldByName(division->second.items);
  if (method.name() == "ListActivations" && get.FieldSize(request, items) == 0)
    items = request.GetDescriptor()->FindFieldByName("alias_ids");
  const int count = get.FieldSize(request, items);
  std::vector<Part> parts;
  for (int i = 0; i < count && count <= int{Affiliations::kMaxBatch}; ++i) {
    const bool is_text = items->message_type() == nullptr;
    Link* home = member_for(
        is_text ? canonical_uri({}, get.GetRepeatedString(request, items, i)).value_or("")
                : actor_of(get.GetRepeatedMessage(request, items, i)));
    auto part = std::ranges::find(parts, home, &Part::link);
    if (part == parts.end()) {
      part = parts.insert(parts.end(), {home, copy_of(request)});
      get.ClearField(part->request.get(), items);
    }
    is_text ? get.AddString(part->request.get(), items, get.GetRepeatedString(request, items, i))
            : get.AddMessage(part->request.get(), items)
                  ->CopyFrom(get.GetRepeatedMessage(request, items, i));
    part->places.push_back(i);
  }
  if (std::ranges::all_of(parts, [](const Part& part) { return part.link == nullptr; }))
    return false;
  // Their servers take this one's word for it.
  if (const std::string asker = actor_of(request);
      !asker.empty() && !(core_.users.client(asker, {}).ok() &&
                          core_.clients.has_right(UserId(asker), division->second.right))) {
    reply(denied("{} lacks the right to make this {} request", asker, method.name()));
    return true;
  }
  run_parts(parts, [parts, count, reply, &method,
                    in_order = items->message_type() != nullptr](const Results& results) {
    const std::shared_ptr<Message> whole = api::make_message(*method.output_type());
    const google::protobuf::Reflection& set = *whole->GetReflection();
    for (int i = 0; in_order && i < count; ++i)
      set.AddMessage(whole.get(), whole->GetDescriptor()->field(0));
    for (std::size_t part = 0; part < parts.size(); ++part) {
      if (!results[part].ok()) return reply(results[part]);
      const Message& response = **results[part];
      if (!in_order) whole->MergeFrom(response);
      for (int i = 0; in_order && i < set.FieldSize(response, whole->GetDescriptor()->field(0));
           ++i) {
        const Field* list = whole->GetDescriptor()->field(0);
        set.MutableRepeatedMessage(whole.get(), list, parts[part].places.at(i))
            ->CopyFrom(set.GetRepeatedMessage(response, list, i));
      }
    }
    reply(whole);
  });
  return true;
}

// Devices and emergency areas are the same on every server.
bool Router::run_everywhere(const Message& request, const Reply& reply) {
  const std::string& method = api::method_of(request).name();
  if (!contains(std::array{"PutDevice", "DeleteDevice", "PutEmergencyArea", "DeleteEmergencyArea",
                           "UnsubscribeLocations", "Export"},
                method))
    return false;
  std::vector<Part> parts;
  for (Link* server : all_servers()) {
    if (server != nullptr && !server->answers() && !server->up()) {
      reply(at("nothing was changed", server->check_up()));
      return true;
    }
    Message& part = *parts.emplace_back(Part{server, copy_of(request)}).request;
    if (const Field* lenient = part.GetDescriptor()->FindFieldByName("allow_missing");
        lenient != nullptr && server != nullptr)
      part.GetReflection()->SetBool(&part, lenient, true);
  }
  run_parts(parts, [reply](const Results& results) {
    for (const Result& result : results) {
      if (!result.ok()) return reply(result);
      auto* exported = dynamic_cast<v1::Provisioning*>(result->get());
      if (exported == nullptr || &result == &results[0]) continue;
      exported->clear_device();
      exported->clear_emergency_area();
      (*results[0])->MergeFrom(*exported);
    }
    reply(results[0]);
  });
  return true;
}

// The token is a server's ID, a space, and that server's own token.
bool Router::list_in_turn(const Message& request, const Reply& reply) {
  const std::string& method = api::method_of(request).name();
  if (!contains(std::array{"ListUsers", "ListGroups", "ListSessions", "ListCalls", "ListAliases",
                           "ListAlerts", "ListBearers"},
                method) ||
      !actor_of(request).empty() || !object_of(request).empty()) {
    return false;
  }
  std::map<std::string, Link*> servers;
  for (Link* server : all_servers())
    servers[server == nullptr ? core_.runtime.ownership.self() : server->id()] = server;
  const std::string token = text_at(request, "page_token");
  const std::size_t space = std::min(token.find(' '), token.size());
  const auto server = servers.lower_bound(token.substr(0, space));
  if (server == servers.end()) {
    reply(invalid("page_token {} is not one of this list's", excerpt(token)));
    return true;
  }
  const Part part{server->second, copy_of(request)};
  part.request->GetReflection()->SetString(part.request.get(),
                                           request.GetDescriptor()->FindFieldByName("page_token"),
                                           token.substr(std::min(space + 1, token.size())));
  run_parts({part}, [this, reply, id = server->first,
                     next = std::next(server) == servers.end() ? "" : std::next(server)->first](
                        const Results& results) {
    if (!results[0].ok()) return reply(results[0]);
    const Message& page = **results[0];
    const google::protobuf::Reflection& get = *page.GetReflection();
    const Field* items = page.GetDescriptor()->field(0);
    const std::shared_ptr<Message> kept(page.New());
    for (int i = 0; i < get.FieldSize(page, items); ++i) {
      const Message& item = get.GetRepeatedMessage(page, items, i);
      if (is_listed_at_home(item, id, core_.runtime.ownership))
        get.AddMessage(kept.get(), items)->CopyFrom(item);
    }
    const std::string more = text_at(page, "next_page_token");
    get.SetString(kept.get(), page.GetDescriptor()->FindFieldByName("next_page_token"),
                  more.empty() ? next : id + ' ' + more);
    reply(kept);
  });
  return true;
}

Link* Router::lender_of(const v1::BearerConfiguration& bearer) const {
  const std::string& name = bearer.name().empty() ? bearer.tmgi() : bearer.name();
  if (core_.mbms.bearers.own(name).ok()) return nullptr;
  for (Link* server : all_servers()) {
    if (server == nullptr) continue;
    for (const PeerRecord& offer : server->all_heard(PeerRecord::kOfferedBearer)) {
      if (offer.offered_bearer().owner_id() == server->id() &&
          offer.offered_bearer().configuration().name() == name)
        return server;
    }
  }
  return nullptr;
}

// What is new goes to this server, except that an alias goes to its users'.
std::vector<Router::Part> Router::parts_of(const v1::ApplyRequest& request) const {
  const v1::Provisioning& whole = request.provisioning();
  const google::protobuf::Reflection& get = *whole.GetReflection();
  std::vector<Part> parts;
  for (Link* server : all_servers()) {
    auto own = std::make_shared<v1::ApplyRequest>();
    own->set_dry_run(true);
    *own->mutable_merge_user_fields() = request.merge_user_fields();
    Part part{server, own};
    for (int kind = 0; kind < v1::Provisioning::descriptor()->field_count(); ++kind) {
      const Field* field = v1::Provisioning::descriptor()->field(kind);
      for (int i = 0; i < get.FieldSize(whole, field); ++i) {
        const Message& entry = get.GetRepeatedMessage(whole, field, i);
        std::string id = text_at(entry, field->name() + "_id");
        if (field->name() == "alias" && !text_at(entry, "user_ids").empty())
          id = text_at(entry, "user_ids");
        const auto* bearer = dynamic_cast<const v1::BearerConfiguration*>(&entry);
        if (field->name() != "device" && field->name() != "emergency_area" &&
            (bearer != nullptr ? lender_of(*bearer)
                               : member_for(canonical_uri({}, id).value_or(""))) != server)
          continue;
        get.AddMessage(own->mutable_provisioning(), field)->CopyFrom(entry);
        part.places.push_back(i);
      }
    }
    if (!part.places.empty() || server == nullptr) parts.push_back(std::move(part));
  }
  return parts;
}

// Every server checks its part before any applies it. A failure after that leaves some parts
// applied, and the same request then finishes the rest.
bool Router::apply_in_parts(const Message& request, const Reply& reply) {
  const auto* apply = dynamic_cast<const v1::ApplyRequest*>(&request);
  const std::vector<Part> parts = apply == nullptr ? std::vector<Part>() : parts_of(*apply);
  if (parts.size() < 2) return false;
  const auto merged = [parts](const Results& results) -> Result {
    auto whole = std::make_shared<v1::ApplyResponse>();
    for (std::size_t i = 0; i < parts.size(); ++i) {
      if (!results[i].ok())
        return renumbered(results[i].status(),
                          static_cast<v1::ApplyRequest&>(*parts[i].request).provisioning(),
                          parts[i].places);
      const auto& one = static_cast<const v1::ApplyResponse&>(**results[i]);
      whole->set_created_count(whole->created_count() + one.created_count());
      whole->set_updated_count(whole->updated_count() + one.updated_count());
      whole->set_unchanged_count(whole->unchanged_count() + one.unchanged_count());
      whole->mutable_changes()->MergeFrom(one.changes());
    }
    return whole;
  };
  // Another server's group may name a user who is new here, so the names are claimed throughout.
  std::vector<std::string> created = created_by(*parts[0].request);
  const Reply finish = [this, created, reply](const Result& result) {
    claims_.settle(created);
    reply(result);
  };
  claims_.claim(created, [=, this](const absl::Status& claimed) {
    if (!claimed.ok()) return finish(claimed);
    run_parts(parts, [=, this](const Results& checked) {
      if (const Result outcome = merged(checked); !outcome.ok() || apply->dry_run())
        return finish(outcome);
      for (const Part& part : parts)
        static_cast<v1::ApplyRequest&>(*part.request).set_dry_run(false);
      run_parts(parts, [=](const Results& applied) { finish(merged(applied)); });
    });
  });
  return true;
}

}  // namespace tocsin::control
