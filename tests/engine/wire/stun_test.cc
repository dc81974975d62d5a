// STUN against the vectors of RFC 5769.
#include "engine/wire/stun.h"

#include <gmock/gmock.h>

#include "tests/engine/rig.h"

namespace tocsin::test {
namespace {

// RFC 5769 2.1 to 2.3.
TEST(Rfc5769, VerifiesTheRequestAndMasksTheResponsesAddress) {
  constexpr std::string_view kPassword = "VOkJxbRl1RmTxUk/WvJxBt";
  Datagram request = from_hex(
      "000100582112a442b7e7a701bc34d686fa87dfae 802200105354554e207465737420636c69656e74"
      "002400046e0001ff 80290008932ff9b151263b36 000600096576746a3a68367659202020"
      "000800149aeaa70cbfd8cb56781ef2b5b2d3f249c1b571a2 80280004e57a3bcf");
  const wire::StunMessage check = wire::parse_stun(request).value();
  EXPECT_EQ(check.username, "evtj:h6vY");
  EXPECT_EQ(check.priority, 0x6e0001ffU);
  EXPECT_TRUE(check.is_authentic(kPassword));
  EXPECT_FALSE(check.is_authentic("another password"));

  const wire::BindingResponse v4(check, endpoint("192.0.2.1:32853"), kPassword);
  const wire::BindingResponse v6(check, endpoint("[2001:db8:1234:5678:11:2233:4455:6677]:32853"),
                                 kPassword);
  EXPECT_EQ(copy_of(v4.bytes().subspan(20, 12)), from_hex("00200008 0001a147 e112a643"));
  EXPECT_EQ(copy_of(v6.bytes().subspan(20, 24)),
            from_hex("00200014 0002a147 0113a9fa a5d3f179 bc25f4b5 bed2b9d9"));
  EXPECT_TRUE(wire::parse_stun(v6.bytes()).value().is_authentic(kPassword));
  request[30] ^= 1;
  EXPECT_FALSE(wire::parse_stun(request));
}

}  // namespace
}  // namespace tocsin::test
