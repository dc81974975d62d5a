// The group and the offers that the tests of sessions share.
#pragma once

#include <absl/strings/str_replace.h>

#include "engine/wire/rtp.h"
#include "tests/control/world.h"
#include "tests/engine/rig.h"

namespace tocsin::test {

class Sessions : public testing::Test {
 protected:
  Sessions() { world.create_group("fire", {"ann", "bob", "cat"}); }

  Reply modify(const Phone& phone, const std::string& sdp) {
    return world.call("ModifySession", fmt::format("session_id: {} sdp_offer: {}",
                                                   phone.session.session_id(), literal(sdp)));
  }
  Reply answer(std::uint64_t session, const std::string& sdp) {
    return world.call("AnswerSession",
                      fmt::format("session_id: {} sdp_answer: {}", session, literal(sdp)));
  }
  // Session 1 is Ann's, who holds the floor, and session 2 is Bob's.
  std::pair<Phone&, Phone&> talking() {
    Phone& ann = world.phone("ann");
    Phone& bob = world.phone("bob");
    world.start_call("ann", "group_id: @fire request_floor: true");
    world.forget();
    return {ann, bob};
  }
  std::size_t session_count() {
    return world.call("GetStatus").as<v1::ServerStatus>().session_count();
  }

  World world;
};

inline constexpr const char* kIce = "\na=ice-ufrag:abcd\na=ice-pwd:0123456789012345678901";

}  // namespace tocsin::test
