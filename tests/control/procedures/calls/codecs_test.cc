// Calls between sessions whose codecs or payload types differ.
#include "tests/control/procedures/calls/fixture.h"

namespace tocsin::test {
namespace {

TEST_F(Calls, RenumberPlainRtpForASessionWithAnotherPayloadType) {
  Phone& cat = world.new_phone("cat");
  cat.establish(cat.offer("110\na=rtpmap:110 amr-wb/16000/1"));
  world.affiliate("cat", "fire");
  ann_talks();
  ann.talk(1);
  EXPECT_EQ(cat.inbox.at(0).bytes, rtp_packet(1, 73, Ssrc{0x1234}, 110));
}

TEST_F(Calls, KeepOutASessionWithAnotherCodecOrLayoutAndSaySo) {
  for (const char* audio : {"8", "96\na=rtpmap:96 AMR-WB/16000\na=fmtp:96 octet-align=1"}) {
    Phone& cat = world.new_phone("cat");
    cat.establish(cat.offer(audio));
    world.affiliate("cat", "fire");
    world.start_call("ann", "group_id: @fire request_floor: true");
    ann.talk(1);
    EXPECT_EQ(cat.heard(), Heard{});
    EXPECT_THAT(world.events("renegotiation_needed").at(0).renegotiation_needed().reason(),
                HasSubstr("does not transcode"));
  }
}

TEST_F(Calls, AskASessionToRenegotiateWhenSrtpCannotBeRenumberedAndThenLetItIn) {
  const auto protect = [](const std::string& sdp) {
    return absl::StrReplaceAll(sdp, {{"RTP/AVP", "RTP/SAVP"}});
  };
  ann.establish(protect(ann.offer()));
  bob.establish(protect(bob.offer("110\na=rtpmap:110 AMR-WB/16000")));
  world.start_call("ann", "group_id: @fire request_floor: true");
  EXPECT_EQ(bob.heard(), Heard{});
  const v1::RenegotiationNeeded needed =
      world.events("renegotiation_needed").at(0).renegotiation_needed();
  v1::OfferSessionRequest request;
  request.set_session_id(needed.session_id());
  *request.mutable_audio_formats() = needed.audio_formats();
  EXPECT_THAT(world.call(request).as<v1::SessionOffer>().sdp_offer(), HasSubstr("RTP/SAVP 96"));
  world.must("AnswerSession", fmt::format("session_id: {} sdp_answer: {}", needed.session_id(),
                                          literal(protect(bob.offer()))));
  ann.talk(1);
  EXPECT_EQ(bob.inbox.back().bytes, rtp_packet(1));
}

}  // namespace
}  // namespace tocsin::test
