// Divides a request's list among the servers that own its items, and joins their answers.
#include "control/cluster/fields.h"
#include "control/cluster/router.h"

namespace tocsin::control {
namespace {

// The item of a list at this place is an identity, or a message about one user.
std::string identity_at(const api::Message& request, const google::protobuf::FieldDescriptor& items,
                        int place) {
  const google::protobuf::Reflection& get = *request.GetReflection();
  return identity_of(items.message_type() == nullptr
                         ? get.GetRepeatedString(request, &items, place)
                         : text_at(get.GetRepeatedMessage(request, &items, place), "user_id"));
}

}  // namespace

// A list that is too long is not divided, so that its procedure refuses it.
std::vector<Router::Part> Router::parts_by_item(
    const Message& request, const google::protobuf::FieldDescriptor& items) const {
  const google::protobuf::Reflection& get = *request.GetReflection();
  const int count = get.FieldSize(request, &items);
  std::vector<Part> parts;
  for (int i = 0; i < count && count <= int{Affiliations::kMaxBatch}; ++i) {
    Link* home = member_for(identity_at(request, items, i));
    auto part = std::ranges::find(parts, home, &Part::link);
    if (part == parts.end()) {
      part = parts.insert(parts.end(), {home, copy_of(request)});
      get.ClearField(part->request.get(), &items);
    }
    if (items.message_type() == nullptr) {
      get.AddString(part->request.get(), &items, get.GetRepeatedString(request, &items, i));
    } else {
      get.AddMessage(part->request.get(), &items)
          ->CopyFrom(get.GetRepeatedMessage(request, &items, i));
    }
    part->places.push_back(i);
  }
  return parts;
}

void Router::run_by_item(const Message& request, const Reply& reply) {
  const api::Method& method = api::method_of(request);
  const api::Rpc& rpc = dispatcher_.rpc_of(request);
  const api::Items division = rpc.items(request);
  const auto* items = request.GetDescriptor()->FindFieldByNumber(division.field_number);
  const std::vector<Part> parts = parts_by_item(request, *items);
  if (std::ranges::all_of(parts, [](const Part& part) { return part.link == nullptr; }))
    return run_here(request, reply);
  // The other servers take this one's word for the asker's right.
  if (const std::string asker = identity_of(rpc.subject(request).user);
      !asker.empty() && !(core_.users.client(asker, {}).ok() &&
                          core_.clients.has_right(UserId(asker), division.right)))
    return reply(denied("{} lacks the right to make this {} request", asker, method.name()));
  const int count = request.GetReflection()->FieldSize(request, items);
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
        const auto* list = whole->GetDescriptor()->field(0);
        set.MutableRepeatedMessage(whole.get(), list, parts[part].places.at(i))
            ->CopyFrom(set.GetRepeatedMessage(response, list, i));
      }
    }
    reply(whole);
  });
}

}  // namespace tocsin::control
