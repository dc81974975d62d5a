#include "control/runtime/messages.h"

#include <google/protobuf/timestamp.pb.h>
#include <google/protobuf/util/message_differencer.h>

#include <set>

namespace tocsin::control {

absl::StatusOr<v1::Service> service_of(int service) {
  if (!v1::Service_IsValid(service)) return invalid("service {} is unknown", service);
  return service == v1::SERVICE_UNSPECIFIED ? v1::SERVICE_MCPTT : static_cast<v1::Service>(service);
}

std::string_view name_of(v1::Service service) {
  if (service == v1::SERVICE_MCVIDEO) return "MCVideo";
  return service == v1::SERVICE_MCDATA ? "MCData" : "MCPTT";
}

v1::Outcome outcome_of(const absl::Status& status) {
  v1::Outcome outcome;
  outcome.set_code(status.raw_code());
  outcome.set_message(message_of(status));
  return outcome;
}

absl::Status status_of_outcome(const v1::Outcome& outcome) {
  return {static_cast<absl::StatusCode>(outcome.code()), outcome.message()};
}

void set_time(google::protobuf::Timestamp& stamp, std::chrono::system_clock::time_point time) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
  stamp.set_seconds(seconds.time_since_epoch().count());
  stamp.set_nanos(static_cast<std::int32_t>(std::chrono::nanoseconds(time - seconds).count()));
}

std::chrono::system_clock::time_point time_of(const google::protobuf::Timestamp& stamp) {
  return std::chrono::system_clock::time_point(std::chrono::seconds(stamp.seconds()) +
                                               std::chrono::nanoseconds(stamp.nanos()));
}

bool equal(const google::protobuf::Message& one, const google::protobuf::Message& other) {
  return google::protobuf::util::MessageDifferencer::Equals(one, other);
}

void discard_unknown_fields(google::protobuf::Message& message) {
  using google::protobuf::FieldDescriptor;
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  if (!reflection.GetUnknownFields(message).empty())
    reflection.MutableUnknownFields(&message)->Clear();
  const google::protobuf::Descriptor& type = *message.GetDescriptor();
  for (int number = 0; number < type.field_count(); ++number) {
    const FieldDescriptor* field = type.field(number);
    const FieldDescriptor* content = field->is_map() ? field->message_type()->map_value() : field;
    if (content->cpp_type() != FieldDescriptor::CPPTYPE_MESSAGE) continue;
    if (field->is_repeated()) {
      for (int i = 0; i < reflection.FieldSize(message, field); ++i)
        discard_unknown_fields(*reflection.MutableRepeatedMessage(&message, field, i));
    } else if (reflection.HasField(message, field)) {
      discard_unknown_fields(*reflection.MutableMessage(&message, field));
    }
  }
}

absl::Status canonicalize(std::string_view field,
                          google::protobuf::RepeatedPtrField<std::string>& uris, std::size_t most) {
  TRY(check_count(field, uris.size(), most));
  google::protobuf::RepeatedPtrField<std::string> canonical;
  std::set<std::string> seen;
  for (const std::string& text : uris) {
    TRY_VALUE(uri, canonical_uri(field, text));
    if (seen.insert(uri).second) canonical.Add(std::move(uri));
  }
  uris = std::move(canonical);
  return absl::OkStatus();
}

absl::Status check_services(const google::protobuf::RepeatedField<int>& services) {
  TRY(check_count("services", services.size(), v1::Service_MAX));
  for (const int service : services) {
    if (service == v1::SERVICE_UNSPECIFIED || !v1::Service_IsValid(service)) {
      return invalid("services has {}, which is not a service", service);
    }
  }
  return absl::OkStatus();
}

}  // namespace tocsin::control
