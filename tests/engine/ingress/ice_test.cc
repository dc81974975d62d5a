// Connectivity checks, as the engine answers them and moves a session for them.
#include <gtest/gtest.h>
#include <openssl/hmac.h>

#include "tests/engine/rig.h"

namespace tocsin::test {
namespace {

// Bob uses ICE, and has proved nothing yet. Ann holds the floor.
class Ice : public testing::Test {
 protected:
  static constexpr std::uint32_t kPriority = 0x6e0001ff;
  static constexpr const char* kPassword = "0123456789012345678901";

  Ice() {
    bob.spec.ice_password = kPassword;
    for (engine::StreamSpec& stream : bob.spec.streams) stream.remote.reset();
    rig.join(bob);
    ann.request();
    rig.forget();
  }

  void check(const Endpoint& from, std::uint32_t priority, bool nominate,
             std::string_view password = kPassword) {
    Datagram packet = from_hex("00010000 2112a442 000102030405060708090a0b");
    const auto add = [&](std::uint16_t type, std::size_t size) {
      const std::size_t at = packet.size();
      packet.resize(at + 4 + wire::padded_to_word(size));
      wire::store16(&packet[at], type);
      wire::store16(&packet[at + 2], size);
      wire::store16(&packet[2], packet.size() - 20);
      return packet.data() + at + 4;
    };
    const std::string username = ice_ufrag(bob.id(), engine::Stream::kAudio) + ":bob";
    std::ranges::copy(username, add(0x0006, username.size()));
    wire::store32(add(0x0024, 4), priority);
    if (nominate) add(0x0025, 0);
    std::uint8_t* digest = add(0x0008, 20);
    HMAC(EVP_sha1(), password.data(), static_cast<int>(password.size()), packet.data(),
         packet.size() - 24, digest, nullptr);
    rig.receive(from, engine::Port::kMedia, packet);
  }

  // Where Bob's copy of the next packet goes.
  std::string destination() {
    rig.forget();
    ann.talk(1);
    return rig.sent.empty() ? "nowhere" : rig.sent.at(0).to.to_string();
  }

  Rig rig{8};
  Client& ann = rig.member();
  Client& bob = rig.client();
  const Endpoint first = endpoint("203.0.113.9:6000");
  const Endpoint second = endpoint("203.0.113.9:7000");
};

TEST_F(Ice, SendsNothingUntilACheckProvesAnAddress) {
  EXPECT_EQ(destination(), "nowhere");
  check(first, kPriority, true);
  EXPECT_EQ(rig.heard_at(first), Transcript{"STUN"});
  EXPECT_EQ(destination(), first.to_string());
}

TEST_F(Ice, NeitherAnswersNorMovesForTheWrongPassword) {
  check(first, kPriority, true);
  check(second, kPriority, true, "not the password at all");
  EXPECT_EQ(rig.heard_at(second), Transcript{});
  EXPECT_EQ(rig.plane.counter("dropped_ice_unauthenticated"), 1U);
  EXPECT_EQ(destination(), first.to_string());
}

TEST_F(Ice, FollowsTheNominatedCandidateThroughANatThatRebinds) {
  check(first, kPriority, true);
  check(second, kPriority, false);
  EXPECT_EQ(destination(), second.to_string());
  EXPECT_EQ(rig.raised<engine::SessionMoved>().back().remote, second);
}

TEST_F(Ice, StaysWithTheNominatedPairWhenAnotherIsCheckedLate) {
  check(first, kPriority, true);
  check(second, kPriority - 0x100, false);
  EXPECT_EQ(rig.heard_at(second), Transcript{"STUN"});
  EXPECT_EQ(destination(), first.to_string());
}

TEST_F(Ice, CannotTakeTheAddressOfASessionThatHasNoWayToProveItAgain) {
  check(ann.media, kPriority, true);
  EXPECT_EQ(rig.plane.counter("dropped_address_in_use"), 1U);
  EXPECT_EQ(destination(), "nowhere");
}

}  // namespace
}  // namespace tocsin::test
