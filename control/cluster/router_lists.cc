// Pages through a list that is spread over the servers of a cluster, one server after another.
#include "control/cluster/fields.h"
#include "control/cluster/router.h"

namespace tocsin::control {
namespace {

// Each server also lists what it mirrors. Returns true for the one copy that the whole list keeps.
bool is_listed_at_home(const api::Message& item, const std::string& server,
                       const Ownership& ownership) {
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

}  // namespace

// The token is a server's ID, a space, and that server's own token.
void Router::list_in_turn(const Message& request, const Reply& reply) {
  if (const api::Subject subject = dispatcher_.rpc_of(request).subject(request);
      !identity_of(subject.user).empty() || !identity_of(subject.identity).empty())
    return run_here(request, reply);
  std::map<std::string, Link*> servers;
  for (Link* server : all_servers())
    servers[server == nullptr ? core_.runtime.ownership.self() : server->id()] = server;
  const std::string token = text_at(request, "page_token");
  const std::size_t space = std::min(token.find(' '), token.size());
  const auto server = servers.lower_bound(token.substr(0, space));
  if (server == servers.end())
    return reply(invalid("page_token {} is not one of this list's", excerpt(token)));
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
    const auto* items = page.GetDescriptor()->field(0);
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
}

}  // namespace tocsin::control
