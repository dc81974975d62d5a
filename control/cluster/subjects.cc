#include "control/cluster/subjects.h"

#include <set>

#include "control/base/identity.h"
#include "tocsin/v1/provisioning.pb.h"

namespace tocsin::control {
namespace {

using google::protobuf::FieldDescriptor;

bool names_an_identity(const FieldDescriptor& field) {
  const std::string& name = field.name();
  return field.type() == FieldDescriptor::TYPE_STRING &&
         (name.ends_with("_id") || name.ends_with("_ids")) && name != "client_id" &&
         name != "device_id" && name != "message_id" && name != "server_id";
}

void collect_identities(const api::Message& message, std::set<std::string>& found) {
  const google::protobuf::Reflection& get = *message.GetReflection();
  std::vector<const FieldDescriptor*> fields;
  get.ListFields(message, &fields);
  for (const FieldDescriptor* field : fields) {
    for (int i = 0; i < (field->is_repeated() ? get.FieldSize(message, field) : 1); ++i) {
      if (field->message_type() != nullptr) {
        collect_identities(field->is_repeated() ? get.GetRepeatedMessage(message, field, i)
                                                : get.GetMessage(message, field),
                           found);
      } else if (names_an_identity(*field)) {
        found.insert(canonical_uri({}, field->is_repeated()
                                           ? get.GetRepeatedString(message, field, i)
                                           : get.GetString(message, field))
                         .value_or(""));
      }
    }
  }
}

std::string first_identity(const api::Message& request,
                           std::initializer_list<std::string_view> paths) {
  for (const std::string_view path : paths) {
    if (const std::string text = text_at(request, path); !text.empty())
      return canonical_uri({}, text).value_or("");
  }
  return {};
}

}  // namespace

std::vector<std::string> identities_in(const api::Message& request) {
  std::set<std::string> found;
  collect_identities(request, found);
  found.erase("");
  return {found.begin(), found.end()};
}

std::vector<std::string> created_by(const api::Message& request) {
  const std::string& method = api::method_of(request).name();
  std::set<std::string> created;
  if (method == "Regroup" || method.starts_with("Create"))
    created.insert(first_identity(request, {"user.user_id", "group.group_id", "alias.alias_id"}));
  if (method == "Regroup") created.insert(first_identity(request, {"group_id"}));
  if (const auto* apply = dynamic_cast<const v1::ApplyRequest*>(&request)) {
    for (const v1::User& user : apply->provisioning().user())
      created.insert(first_identity(user, {"user_id"}));
    for (const v1::Group& group : apply->provisioning().group())
      created.insert(first_identity(group, {"group_id"}));
    for (const v1::Alias& alias : apply->provisioning().alias())
      created.insert(first_identity(alias, {"alias_id"}));
  }
  created.erase("");
  return {created.begin(), created.end()};
}

std::string deleted_by(const api::Message& request) {
  const std::string& method = api::method_of(request).name();
  return method.starts_with("Delete") || method == "TearDownRegroup"
             ? first_identity(request, {"user_id", "group_id", "alias_id"})
             : "";
}

std::string actor_of(const api::Message& request) {
  return first_identity(request, {"user_id", "user.user_id", "message.sender_id"});
}

std::uint64_t number_in(const api::Message& request) {
  for (const char* name : {"session_id", "call_id", "capture_id"}) {
    const FieldDescriptor* field = request.GetDescriptor()->FindFieldByName(name);
    if (const std::uint64_t number =
            field == nullptr ? 0 : request.GetReflection()->GetUInt64(request, field);
        number != 0)
      return number;
  }
  return 0;
}

// An alias lives with its users.
std::string object_of(const api::Message& request) {
  if (request.GetDescriptor() == v1::CreateAliasRequest::descriptor())
    return first_identity(request, {"alias.user_ids", "alias.alias_id"});
  return first_identity(request, {"alerting_user_id", "group_id", "group.group_id", "alias_id",
                                  "alias.alias_id", "alias_ids"});
}

std::string text_at(const api::Message& message, std::string_view path) {
  const std::size_t dot = path.find('.');
  const FieldDescriptor* field =
      message.GetDescriptor()->FindFieldByName(std::string(path.substr(0, dot)));
  const google::protobuf::Reflection& get = *message.GetReflection();
  if (field == nullptr) return {};
  if (dot != std::string_view::npos)
    return field->message_type() == nullptr || field->is_repeated()
               ? ""
               : text_at(get.GetMessage(message, field), path.substr(dot + 1));
  if (field->type() != FieldDescriptor::TYPE_STRING) return {};
  if (!field->is_repeated()) return get.GetString(message, field);
  return get.FieldSize(message, field) == 0 ? "" : get.GetRepeatedString(message, field, 0);
}

}  // namespace tocsin::control
