// Users, groups and affiliation.
#include <iostream>

#include "apps/text/text_file.h"
#include "apps/tocsin/command.h"
#include "control/runtime/messages.h"
#include "tocsin/v1/affiliation.pb.h"
#include "tocsin/v1/groups.pb.h"
#include "tocsin/v1/subscriptions.pb.h"
#include "tocsin/v1/users.pb.h"

namespace tocsin::cli {
namespace {

Argument group_argument(const std::string& field = "group_id") {
  return {"group", field, "The group's URI"};
}

std::vector<Argument> user_settings() {
  return {user_argument("user.user_id"),
          {"--name", "user.display_name", "The name to show"},
          {"--organization", "user.organization", "The user's organization"},
          {"--disabled", "user.disabled",
           "Log the user off, and allow nothing; --disabled=false undoes it"},
          set_argument("user", "profiles.1.rights.dispatch=true")};
}

absl::Status update_user(Invocation& run) {
  v1::GetUserRequest get;
  get.set_user_id(run.values.one("user"));
  v1::UpdateUserRequest request;
  TRY(run.api.call(get, *request.mutable_user()));
  TRY(run.fill(request));
  return run.send(request);
}

absl::Status update_preferences(Invocation& run) {
  TRY_VALUE(request, run.filled<v1::UpdatePreferencesRequest>());
  for (const std::string& setting : run.values.all("setting")) {
    const std::size_t equals = setting.find('=');
    if (equals == std::string::npos)
      return control::invalid("{} is not KEY=VALUE", control::excerpt(setting));
    TRY(text::put_path(request, "preferences." + setting.substr(0, equals),
                       setting.substr(equals + 1)));
  }
  return run.send(request);
}

Commands user_commands() {
  const Argument profile{"profile", "profile_index", "The profile's index"};
  return {
      {"user", "Users, their profiles and their clients"},
      {"user add", "Add a user", &v1::CreateUserRequest::default_instance(), user_settings()},
      {"user show",
       "Show a user, with its profiles",
       &v1::GetUserRequest::default_instance(),
       {user_argument()}},
      {"user list",
       "List the users",
       &v1::ListUsersRequest::default_instance(),
       {},
       {{"USER", "user_id"},
        {"NAME", "display_name"},
        {"ORGANIZATION", "organization"},
        {"DISABLED", "disabled"}}},
      {"user update",
       "Change a user",
       &v1::UpdateUserRequest::default_instance(),
       user_settings(),
       {},
       update_user},
      {"user remove",
       "Delete a user, with its memberships and sessions",
       &v1::DeleteUserRequest::default_instance(),
       {user_argument()}},
      {"user preferences",
       "Change the preferences in a profile",
       &v1::UpdatePreferencesRequest::default_instance(),
       {user_argument(),
        profile,
        {"setting", "", "KEY=VALUE; no value removes the key", Arity::kAtLeastOne}},
       {},
       update_preferences},
      {"user preselect",
       "Choose the profile that clients start with",
       &v1::PreselectProfileRequest::default_instance(),
       {user_argument(), profile}},
      {"user select",
       "Switch a client to another profile",
       &v1::SelectProfileRequest::default_instance(),
       {user_argument(), profile, client_argument()}},
      {"user log-on",
       "Log a client on, with its implicit affiliations",
       &v1::LogOnRequest::default_instance(),
       {user_argument(),
        client_argument(),
        {"--access-token-file",
         "access_token",
         "The user's own token, to be checked",
         {},
         Argument::Source::kFile},
        {"--service", "services", "Only this service"}}},
      {"user log-off",
       "End a client's affiliations and sessions",
       &v1::LogOffRequest::default_instance(),
       {user_argument(), client_argument()}},
      {"user clients",
       "List the clients that are logged on",
       &v1::ListClientsRequest::default_instance(),
       {user_argument()},
       {{"CLIENT", "client_id"}, {"PROFILE", "selected_profile_index"}}},
  };
}

std::vector<Argument> group_settings() {
  return {group_argument("group.group_id"),
          {"--name", "group.display_name", "The name to show"},
          {"--service", "", "mcptt, mcvideo or mcdata; by default all three", Arity::kMany},
          {"--chat", "group.mcptt.chat", "Members join its voice call one by one"},
          {"--codec", "group.mcptt.audio_codecs",
           "A codec that its voice calls may use, such as AMR-WB; by default any"},
          {"--priority", "group.priority", "Orders groups that compete for a bearer; higher wins"},
          {"--disabled", "group.disabled",
           "End its calls and affiliations; --disabled=false undoes it"},
          {"--affiliation-area",
           "group.affiliation_area.geojson",
           "A GeoJSON file: where members may affiliate",
           {},
           Argument::Source::kFile},
          {"--retention-area",
           "group.retention_area.geojson",
           "A GeoJSON file: outside it, members are de-affiliated",
           {},
           Argument::Source::kFile},
          set_argument("group", "mcptt.max_talk_seconds=60")};
}

// Leaves the group with the services that were named, if any were.
absl::Status choose_services(const Invocation& run, bool had_mcptt, v1::Group& group) {
  v1::Member chosen;
  for (const std::string& name : run.values.all("--service"))
    TRY(control::at("--service", text::put_path(chosen, "services", name)));
  const bool has_mcptt = chosen.services().empty()
                             ? had_mcptt
                             : control::contains(chosen.services(), v1::SERVICE_MCPTT);
  if (!has_mcptt && (run.values.has("--chat") || run.values.has("--codec")))
    return control::invalid("--chat and --codec are for voice calls: give --service mcptt too");
  if (chosen.services().empty()) return absl::OkStatus();
  const v1::Group before = group;
  group.clear_mcptt();
  group.clear_mcvideo();
  group.clear_mcdata();
  for (const int service : chosen.services()) {
    if (service == v1::SERVICE_MCPTT) *group.mutable_mcptt() = before.mcptt();
    if (service == v1::SERVICE_MCVIDEO) *group.mutable_mcvideo() = before.mcvideo();
    if (service == v1::SERVICE_MCDATA) *group.mutable_mcdata() = before.mcdata();
  }
  return absl::OkStatus();
}

absl::Status create_group(Invocation& run) {
  v1::CreateGroupRequest request;
  request.mutable_group()->mutable_mcptt();
  request.mutable_group()->mutable_mcvideo();
  request.mutable_group()->mutable_mcdata();
  TRY(run.fill(request));
  TRY(choose_services(run, true, *request.mutable_group()));
  return run.send(request);
}

absl::Status update_group(Invocation& run) {
  v1::GetGroupRequest get;
  get.set_group_id(run.values.one("group"));
  TRY_VALUE(group, run.api.ask<v1::Group>(get));
  v1::UpdateGroupRequest request;
  *request.mutable_group() = group;
  TRY(run.fill(request));
  request.mutable_group()->set_group_id(
      group.group_id());  // it may have been named by a contact URI
  TRY(choose_services(run, group.has_mcptt(), *request.mutable_group()));
  return run.send(request);
}

// The group, its members and its affiliations, as one object.
absl::Status show_group(Invocation& run) {
  TRY_VALUE(get, run.filled<v1::GetGroupRequest>());
  TRY_VALUE(group, run.api.ask<v1::Group>(get));
  v1::ListMembersRequest list_members;
  v1::ListAffiliationsRequest list_affiliations;
  list_members.set_group_id(group.group_id());
  list_affiliations.set_group_id(group.group_id());
  v1::ListMembersResponse members;
  v1::ListAffiliationsResponse affiliations;
  absl::Status listed = run.fetch_all(list_members, members);
  listed.Update(run.fetch_all(list_affiliations, affiliations));
  // A member may see the group without being allowed its lists.
  if (!absl::IsPermissionDenied(listed)) TRY(listed);
  if (!run.json()) {
    std::cout << outline_of(group) << outline_of(members) << outline_of(affiliations);
    return absl::OkStatus();
  }
  std::string json = json_of(group);
  for (const std::string& list : {json_of(members), json_of(affiliations)}) {
    json.insert(json.size() - 1, "," + list.substr(1, list.rfind(']')));
  }
  std::cout << json << '\n';
  return absl::OkStatus();
}

absl::Status add_members(Invocation& run) {
  TRY_VALUE(request, run.filled<v1::UpdateMembersRequest>());
  const v1::Member role = request.add().empty() ? v1::Member() : request.add(0);
  request.clear_add();
  for (const std::string& user : run.values.all("user"))
    TRY(text::put_path(*request.add_add() = role, "user_id", user));
  return run.send(request);
}

Commands group_commands() {
  std::vector<Argument> creation = group_settings();
  creation.push_back({"--member", "members.user_id", "A member's URI", Arity::kMany});
  return {
      {"group", "Groups and their members"},
      {"group create",
       "Create a group",
       &v1::CreateGroupRequest::default_instance(),
       creation,
       {},
       create_group},
      {"group show",
       "Show a group, its members and who is affiliated",
       &v1::GetGroupRequest::default_instance(),
       {group_argument(), service_argument()},
       {},
       show_group},
      {"group list",
       "List the groups",
       &v1::ListGroupsRequest::default_instance(),
       {{"--user", "user_id", "Only this user's"}},
       {{"GROUP", "group_id"},
        {"NAME", "display_name"},
        {"MEMBERS", "member_count"},
        {"DISABLED", "disabled"},
        {"REGROUPED INTO", "regroup_id"}}},
      {"group update",
       "Change a group's configuration",
       &v1::UpdateGroupRequest::default_instance(),
       group_settings(),
       {},
       update_group},
      {"group delete",
       "Delete a group",
       &v1::DeleteGroupRequest::default_instance(),
       {group_argument()}},
      {"group add",
       "Add members, or give members a new role",
       &v1::UpdateMembersRequest::default_instance(),
       {group_argument(),
        {"user", "", "Their URIs", Arity::kAtLeastOne},
        {"--priority", "add.1.role.priority",
         "Their highest floor priority, up to 255; by default 100"},
        {"--receive-only", "add.1.role.receive_only", "They never get the floor"},
        set_argument("add.1", "role.participant_type=dispatcher")},
       {},
       add_members},
      {"group remove",
       "Remove members",
       &v1::UpdateMembersRequest::default_instance(),
       {group_argument(), user_argument("remove_user_ids")}},
      {"group members",
       "List the members",
       &v1::ListMembersRequest::default_instance(),
       {group_argument()},
       {{"USER", "user_id"}, {"SERVICES", "services"}, {"ROLE", "role"}}},
      {"group regroup",
       "Combine groups into a temporary one",
       &v1::RegroupRequest::default_instance(),
       {{"group", "group_id", "The temporary group's URI"},
        {"constituent", "constituent_group_ids", "The groups to combine"},
        {"--priority", "priority", "By default the highest of theirs"},
        {"--security-level", "security_level",
         "none, control or control-and-media; by default the lowest of theirs"}}},
      {"group tear-down",
       "End a temporary group",
       &v1::TearDownRegroupRequest::default_instance(),
       {group_argument()}},
  };
}

absl::Status put_key_material(Invocation& run) {
  TRY_VALUE(request, run.filled<v1::PutKeyMaterialRequest>());
  TRY_VALUE(bytes, text::read_bytes(run.values.one("file")));
  if (!request.materials().empty()) request.mutable_materials(0)->set_material(bytes);
  return run.send(request);
}

Commands subscription_commands() {
  const Argument topic{"--topic", "topics",
                       "configuration, policy, affiliation, regroup, emergency, calls or contacts"};
  std::vector<Argument> subscriber{group_argument(),
                                   {"--as", "user_id", "The user who subscribes"},
                                   client_argument(),
                                   {"--server", "server_id", "Or the server that does"}};
  const Command unsubscribe{"group unsubscribe", "End a subscription",
                            &v1::UnsubscribeGroupRequest::default_instance(), subscriber};
  subscriber.push_back(topic);
  return {
      {"group subscribe", "Have a group's changes sent as events",
       &v1::SubscribeGroupRequest::default_instance(), subscriber},
      unsubscribe,
      {"group data",
       "Show a group's dynamic data",
       &v1::GetGroupDataRequest::default_instance(),
       {group_argument(), topic}},
      {"group key-material",
       "Store a member's group key material, and send it on",
       &v1::PutKeyMaterialRequest::default_instance(),
       {group_argument(), user_argument("materials.user_id"), {"file", "", "The material, or -"}},
       {},
       put_key_material},
  };
}

Commands affiliation_commands() {
  const std::vector<Argument> arguments{user_argument(), group_argument("group_ids"),
                                        client_argument(), service_argument()};
  return {
      {"affiliate", "Affiliate a user to groups", &v1::AffiliateRequest::default_instance(),
       arguments},
      {"deaffiliate", "De-affiliate a user from groups",
       &v1::DeaffiliateRequest::default_instance(), arguments},
      {"affiliation", "Who is affiliated to what"},
      {"affiliation change",
       "Change another user's affiliations",
       &v1::ChangeAffiliationsRequest::default_instance(),
       {user_argument("changes.1.user_id"),
        {"--as", "user_id", "The user who does it", Arity::kRequired},
        {"--affiliate", "changes.1.affiliate_group_ids", "A group to affiliate to"},
        {"--deaffiliate", "changes.1.deaffiliate_group_ids", "A group to de-affiliate from"},
        {"--negotiated", "negotiated", "Ask the user first"},
        {"--timeout-seconds", "timeout_seconds", "How long the user has; by default 30"},
        service_argument()}},
      {"affiliation answer",
       "Answer a negotiated change",
       &v1::AnswerAffiliationChangeRequest::default_instance(),
       {{"negotiation", "negotiation_id", "Its number"},
        {"accept", "accept", "yes or no"},
        {"--as", "user_id", "The user who was asked", Arity::kRequired}}},
      {"affiliation list",
       "List the affiliations of a group or a user",
       &v1::ListAffiliationsRequest::default_instance(),
       {{"--group", "group_id", "The group's URI"}, {"--user", "user_id", "The user's URI"}},
       {{"USER", "user_id"},
        {"CLIENT", "client_id"},
        {"GROUP", "group_id"},
        {"SERVICE", "service"}}},
  };
}

}  // namespace

Commands people_commands() {
  Commands commands;
  for (const Commands& more :
       {user_commands(), group_commands(), subscription_commands(), affiliation_commands()}) {
    commands.insert(commands.end(), more.begin(), more.end());
  }
  return commands;
}

}  // namespace tocsin::cli
