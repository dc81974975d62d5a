// Three servers that are each other's peers. A user or group belongs to the one whose letter its
// name ends in after a dash: sip:ann-p@example.org is on P.
#pragma once

#include "tests/control/world.h"

namespace tocsin::test {

class Servers : public testing::Test {
 protected:
  // H hosts groups, P has users, and B has bearers, though nothing but the tests makes them.
  // Links are named by their ends. `adjust` sees each server's options.
  void connect(const std::vector<std::string>& links = {"ph", "hb"},
               const std::function<void(char, WorldOptions&)>& adjust = {}) {
    for (const char letter : {'h', 'p', 'b'}) {
      WorldOptions options{.bmscs = letter == 'b' ? 1U : 0U,
                           .first_tmgi = static_cast<std::uint32_t>(letter) << 16};
      options.core.local = {.v4 = address_of(letter)};
      options.core.peering.server_id = id_of(letter);
      options.core.dynamic_bearers = {.threshold = 3, .release_threshold = 2};
      for (const std::string& link : links) {
        if (!control::contains(link, letter)) continue;
        const char other = link[0] == letter ? link[1] : link[0];
        options.core.peering.peers.push_back({.server_id = id_of(other),
                                              .media = {address_of(other), 5004},
                                              .floor = {address_of(other), 5006},
                                              .owns = {fmt::format("*-{}@example.org", other)}});
      }
      if (adjust) adjust(letter, options);
      worlds_[letter] = std::make_unique<World>(options, network);
    }
    advance(500ms);
  }

  static std::string id_of(char letter) { return fmt::format("sip:{}.example.org", letter); }
  static IpAddress address_of(char letter) {
    return ip(fmt::format("192.0.2.{}", static_cast<int>(letter)));
  }
  static void as_partners(char /*letter*/, WorldOptions& options) {
    for (control::PeerOptions& peer : options.core.peering.peers) peer.partner = true;
  }

  World& h() { return *worlds_.at('h'); }
  World& p() { return *worlds_.at('p'); }
  World& b() { return *worlds_.at('b'); }
  World& home_of(const std::string& name) { return *worlds_.at(name.back()); }
  void advance(Duration span) { network->advance(span); }
  void forget() {
    for (auto& [letter, world] : worlds_) world->forget();
    network->trunks.clear();
  }

  void create_group(
      const std::string& name, const std::vector<std::string>& members,
      const std::string& more = "mcptt { inactivity_seconds: 0 } mcvideo {} mcdata {}") {
    for (const std::string& member : members)
      home_of(member).call("CreateUser", "user { user_id: @" + member + " }");
    home_of(name).create_group(name, members, more);
  }
  Phone& phone(const std::string& user, const std::string& group = "fire-h") {
    return home_of(user).phone(user, group);
  }
  std::size_t call_count(World& world) { return world.core().call_table.all().size(); }
  // The RTP packets that crossed from one server to another.
  std::size_t media_on(World& from, World& to) {
    return std::ranges::count(network->trunks[{&from, &to}], engine::Port::kMedia, &Sent::from);
  }

  std::shared_ptr<Network> network = std::make_shared<Network>();

 private:
  std::map<char, std::unique_ptr<World>> worlds_;
};

}  // namespace tocsin::test
