#include "control/cluster/fields.h"

#include <set>

#include "control/base/identity.h"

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
        found.insert(identity_of(field->is_repeated() ? get.GetRepeatedString(message, field, i)
                                                      : get.GetString(message, field)));
      }
    }
  }
}

}  // namespace

std::vector<std::string> identities_in(const api::Message& request) {
  std::set<std::string> found;
  collect_identities(request, found);
  found.erase("");
  return {found.begin(), found.end()};
}

std::string identity_of(std::string_view text) {
  return text.empty() ? "" : canonical_uri({}, text).value_or("");
}

std::vector<std::string> identities_of(const std::vector<std::string_view>& texts) {
  std::set<std::string> found;
  for (const std::string_view text : texts) found.insert(identity_of(text));
  found.erase("");
  return {found.begin(), found.end()};
}

std::string text_at(const api::Message& message, const std::string& name) {
  const FieldDescriptor* field = message.GetDescriptor()->FindFieldByName(name);
  const google::protobuf::Reflection& get = *message.GetReflection();
  if (field == nullptr || field->type() != FieldDescriptor::TYPE_STRING) return {};
  if (!field->is_repeated()) return get.GetString(message, field);
  return get.FieldSize(message, field) == 0 ? "" : get.GetRepeatedString(message, field, 0);
}

std::shared_ptr<api::Message> copy_of(const api::Message& message) {
  std::shared_ptr<api::Message> copy(message.New());
  copy->CopyFrom(message);
  return copy;
}

}  // namespace tocsin::control
