#include "tests/control/network.h"

#include "engine/wire/rtp.h"
#include "tests/control/world.h"

namespace tocsin::test {

void Network::settle() {
  do {
    clock.advance();
    for (World* world : worlds) world->step();
    for (const auto& [to, source, packet] : std::exchange(in_flight_, {})) {
      if (to->alive()) to->plane().receive(clock.now(), {source, packet.from, packet.bytes});
    }
  } while (clock.next_deadline() <= clock.now() || !in_flight_.empty() ||
           std::ranges::any_of(
               worlds, [this](World* world) { return world->next_deadline() <= clock.now(); }));
}

void Network::advance(Duration span) {
  const Time end = clock.now() + span;
  do {
    Time next = clock.next_deadline();
    for (World* world : worlds) next = std::min(next, world->next_deadline());
    clock.advance(std::clamp(next, clock.now(), end) - clock.now());
    settle();
  } while (clock.now() < end);
}

void Network::cut(const World& one, const World& other, bool media_only) {
  cuts_[{&one, &other}] = cuts_[{&other, &one}] = media_only;
}

bool Network::carry(const World& from, const Sent& packet) {
  for (World* to : worlds) {
    if (to == &from || !to->options.core.local.owns(packet.to)) continue;
    if (cut_between(&from, to)) return true;
    const engine::LocalAddresses& local = from.options.core.local;
    if (wire::classify(packet.bytes) != wire::PacketKind::kKeepAlive)
      trunks[{&from, to}].push_back(packet);
    in_flight_.emplace_back(to, Endpoint{*local.v4, local.number(packet.from)}, packet);
    return true;
  }
  return false;
}

void Network::call(const World& from, control::Scheduler& caller, const std::string& to,
                   const api::Message& request, Duration deadline,
                   control::PeerTransport::Done done) {
  const std::shared_ptr<api::Message> copy(request.New());
  copy->CopyFrom(request);
  // Only the first of the answers and the deadline counts, and none once the caller has died.
  const auto result = std::make_shared<std::optional<api::Dispatcher::Result>>();
  const auto finish = [result, copy,
                       done = std::move(done)](const api::Dispatcher::Result& outcome) {
    if (std::exchange(*result, outcome)) return;
    done(outcome.status(),
         outcome.ok() ? **outcome : *api::make_message(*api::method_of(*copy).output_type()));
  };
  caller.schedule(deadline, [finish] { finish(absl::DeadlineExceededError("no answer")); });
  const auto found = std::ranges::find(worlds, to, &World::id);
  if (found == worlds.end()) return;
  World* server = *found;
  for (const Duration delay : fate()) {
    clock.schedule(delay, [=, this, &from, life = from.life()] {
      deliver(&from, server, copy, [=, this, &from](const api::Dispatcher::Result& outcome) {
        for (const Duration back : fate()) {
          clock.schedule(back, [=, &from] {
            if (from.life() == life) finish(outcome);
          });
        }
      });
    });
  }
}

std::optional<bool> Network::cut_between(const World* one, const World* other) const {
  const auto found = cuts_.find({one, other});
  return found == cuts_.end() ? std::nullopt : std::optional(found->second);
}

void Network::deliver(const World* from, World* to, const std::shared_ptr<api::Message>& request,
                      const api::Dispatcher::Reply& reply) {
  if (!to->alive() || cut_between(from, to) == false) return;
  to->gate().call({auth::Caller{.role = auth::Role::kPeer,
                                .name = from->id(),
                                .id = control::UserId(from->id()),
                                .in_cluster = from->options.directory != nullptr},
                   "a peer"},
                  *request,
                  [request, reply](const api::Dispatcher::Result& result) { reply(result); });
}

}  // namespace tocsin::test
