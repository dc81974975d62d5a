// Three servers as one cluster.
#pragma once

#include "tests/control/servers.h"

namespace tocsin::test {

class Cluster : public Servers {
 protected:
  Cluster() {
    connect({"ph", "hb", "pb"}, [this](char letter, WorldOptions& options) {
      const auto number_of = [](char of) {
        return static_cast<std::uint8_t>(std::string_view("hpb").find(of));
      };
      options.directory = directory;
      options.core.peering.number = number_of(letter);
      options.core.peering.epoch = 10;
      for (control::PeerOptions& peer : options.core.peering.peers) {
        peer.owns.clear();
        peer.in_cluster = peer.trusted = true;
        peer.number = number_of(peer.server_id[4]);
        peer.epoch = 10;
      }
    });
    create_group("fire-h", {"ann-h", "bob-p", "chief-b"},
                 "mcptt { inactivity_seconds: 0 } administrator_ids: @chief-b");
    const Reply promoted = h().update_user(
        "chief-b", "profiles { rights { dispatch: true locate: true change_affiliations: true } }");
    EXPECT_TRUE(promoted.status.ok()) << promoted.status;
  }

  // A reader of Watch.
  struct Watch {
    Watch(World& world, const auth::Caller& caller, const std::string& fields) {
      v1::WatchRequest request;
      merge_text(fields, request);
      is_own = !request.user_id().empty();
      feed = world.gate().watch({caller}, request,
                                {[this](const auto& logged) { events.push_back(logged->event); },
                                 [this](const absl::Status& why) { status = why; }});
      world.advance();
    }
    std::size_t count(v1::Event::KindCase kind) const {
      return std::ranges::count_if(events, [&](const v1::Event& event) {
        return event.kind_case() == kind && (is_own || !event.recipients().empty());
      });
    }

    bool is_own = false;
    std::vector<v1::Event> events;
    absl::Status status;
    std::unique_ptr<api::Watch> feed;
  };

  std::vector<std::string> all_users(World& world) {
    std::vector<std::string> ids;
    v1::ListUsersRequest request;
    request.set_page_size(1);
    do {
      const auto page = world.call(request).as<v1::ListUsersResponse>();
      for (const v1::User& user : page.users()) ids.push_back(user.user_id());
      request.set_page_token(page.next_page_token());
    } while (!request.page_token().empty());
    return ids;
  }

  std::shared_ptr<MemoryDirectory> directory = std::make_shared<MemoryDirectory>();
};

}  // namespace tocsin::test
