#include "control/base/methods.h"

#include <algorithm>
#include <map>

#include "tocsin/v1/aliases.pb.h"
#include "tocsin/v1/events.pb.h"
#include "tocsin/v1/location.pb.h"
#include "tocsin/v1/peers.pb.h"
#include "tocsin/v1/provisioning.pb.h"
#include "tocsin/v1/server.pb.h"
#include "tocsin/v1/sessions.pb.h"
#include "tocsin/v1/users.pb.h"

namespace tocsin::api {

const std::vector<const Method*>& all_methods() {
  static const std::vector<const Method*> kMethods = [] {
    std::vector<const Method*> methods;
    // One message of each file, which also makes the linker keep that file.
    for (const auto* message :
         {v1::User::descriptor(), v1::Group::descriptor(), v1::Affiliation::descriptor(),
          v1::Session::descriptor(), v1::Call::descriptor(), v1::Location::descriptor(),
          v1::Bearer::descriptor(), v1::Event::descriptor(), v1::ServerStatus::descriptor(),
          v1::Device::descriptor(), v1::GroupData::descriptor(), v1::Provisioning::descriptor(),
          v1::Alert::descriptor(), v1::Alias::descriptor(), v1::Statement::descriptor()}) {
      const google::protobuf::ServiceDescriptor& service = *message->file()->service(0);
      for (int i = 0; i < service.method_count(); ++i) methods.push_back(service.method(i));
    }
    return methods;
  }();
  return kMethods;
}

const Method& method_of(const Message& request) {
  static const auto kByRequest = [] {
    std::map<const google::protobuf::Descriptor*, const Method*> methods;
    for (const Method* method : all_methods()) methods.emplace(method->input_type(), method);
    return methods;
  }();
  return *kByRequest.at(request.GetDescriptor());
}

const Method* find_method(std::string_view name) {
  const auto found = std::ranges::find(all_methods(), name, &Method::name);
  return found == all_methods().end() ? nullptr : *found;
}

std::string path_of(const Method& method) {
  return "/" + method.service()->full_name() + "/" + method.name();
}

std::unique_ptr<Message> make_message(const google::protobuf::Descriptor& type) {
  return std::unique_ptr<Message>(
      google::protobuf::MessageFactory::generated_factory()->GetPrototype(&type)->New());
}

}  // namespace tocsin::api
