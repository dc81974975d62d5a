// The codecs against what others wrote: published vectors, libsrtp2 and tshark.
#include <absl/strings/escaping.h>
#include <absl/strings/str_split.h>
#include <gmock/gmock.h>
#include <srtp2/srtp.h>

#include "engine/wire/stun.h"
#include "engine/wire/subchannel_control.h"
#include "tests/engine/rig.h"
#include "tests/support/process.h"

namespace tocsin::test {
namespace {

using wire::FloorType;

Datagram copy_of(Bytes bytes) { return {bytes.begin(), bytes.end()}; }

// RFC 7714 17.
class Rfc7714 : public testing::Test {
 protected:
  Rfc7714() {
    std::ranges::copy(from_hex("000102030405060708090a0b0c0d0e0f"), key.key.begin());
    std::ranges::copy(from_hex("517569642070726f2071756f"), key.salt.begin());
  }

  wire::SrtcpKey key;
  wire::SrtcpCipher cipher;
  Datagram out = Datagram(128);
  const Datagram plain = from_hex(
      "81c8000d 4d617273 4e545031 4e545032 52545020 0000042a 0000e930 4c756e61"
      "deadbeef deadbeef deadbeef deadbeef deadbeef");
  const Datagram encrypted = from_hex(
      "81c8000d 4d617273 63e94885 dcdab67c a727d766 2f6b7e99 7ff5c0f7 6c06f32d"
      "c676a5f1 730d6fda 4ce09b46 86303ded 0bb9275b c84aa458 96cf4d2f c5abf872 45d9eade 800005d4");
};

TEST_F(Rfc7714, Encrypts) { EXPECT_EQ(copy_of(cipher.protect(key, 0x5d4, plain, out)), encrypted); }

TEST_F(Rfc7714, DecryptsAndRefusesAnyChangedBit) {
  const auto opened = cipher.unprotect(key, encrypted, out).value();
  EXPECT_EQ(copy_of(opened.rtcp), plain);
  EXPECT_EQ(opened.index, 0x5d4U);
  for (std::size_t bit = 0; bit < encrypted.size() * 8; ++bit) {
    Datagram changed = encrypted;
    changed[bit / 8] ^= 1 << bit % 8;
    EXPECT_FALSE(cipher.unprotect(key, changed, out)) << bit;
  }
}

TEST_F(Rfc7714, VerifiesAPacketThatIsOnlyTagged) {
  Datagram tagged = plain;
  for (const std::uint8_t octet : from_hex("841dd968 3dd78ec9 2ae58790 125f62b3 000005d4"))
    tagged.push_back(octet);
  EXPECT_EQ(copy_of(cipher.unprotect(key, tagged, out).value().rtcp), plain);
}

// The vectors start from session keys, so this is what proves their derivation, and the MKI.
TEST(Libsrtp, OpensOurPacketsAndWeOpenItsWithAndWithoutAnMki) {
  ASSERT_EQ(srtp_init(), srtp_err_status_ok);
  for (const bool with_mki : {false, true}) {
    Datagram material = from_hex("e1f97a0d3e018be0d64fa32c06de4139 0ec675ad498afeebb6960b3a");
    Datagram mki = from_hex("0a0b0c0d");
    wire::SrtcpKey master{.mki = with_mki ? std::optional(0x0a0b0c0dU) : std::nullopt};
    std::copy_n(material.begin(), 16, master.key.begin());
    std::copy_n(material.begin() + 16, 12, master.salt.begin());
    srtp_master_key_t theirs{material.data(), mki.data(), with_mki ? 4U : 0U};
    std::array keys{&theirs};
    srtp_policy_t policy{.keys = keys.data(), .num_master_keys = 1};
    srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtp);
    srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtcp);
    const Datagram message = floor_packet({.priority = 5});

    for (const srtp_ssrc_type_t direction : {ssrc_any_inbound, ssrc_any_outbound}) {
      policy.ssrc.type = direction;
      srtp_t session = nullptr;
      ASSERT_EQ(srtp_create(&session, &policy), srtp_err_status_ok);
      Datagram packet = direction == ssrc_any_inbound ? seal(master, 7, message) : message;
      int size = static_cast<int>(packet.size());
      packet.resize(packet.size() + SRTP_MAX_TRAILER_LEN + 4);
      EXPECT_EQ(direction == ssrc_any_inbound
                    ? srtp_unprotect_rtcp_mki(session, packet.data(), &size, with_mki)
                    : srtp_protect_rtcp_mki(session, packet.data(), &size, with_mki, 0),
                srtp_err_status_ok);
      packet.resize(size);
      EXPECT_EQ(direction == ssrc_any_inbound ? packet : unseal(master, packet), message);
      srtp_dealloc(session);
    }
  }
  srtp_shutdown();
}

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

// What tshark makes of each packet: the values of the fields, for those that it has.
Transcript dissect(const std::vector<Datagram>& packets, const std::vector<std::string>& fields) {
  std::string command =
      "text2pcap -q -u 5006,4002 - - 2>/dev/null | tshark -r - -d udp.port==5006,rtcp -T fields -e "
      "_ws.expert.message";
  for (const std::string& field : fields) command += " -e " + field;
  Process tshark({"sh", "-c", command}, Process::Errors::kDiscard);
  for (const Datagram& packet : packets) {
    std::string line = "0000";
    for (const std::uint8_t octet : packet)
      line += " " + absl::BytesToHexString(std::string(1, static_cast<char>(octet)));
    tshark.write(line + "\n");
  }
  tshark.close_input();
  Transcript lines;
  while (const std::optional<std::string> line = tshark.read_line()) {
    const std::vector<std::string> values = absl::StrSplit(*line, '\t');
    std::string& text = lines.emplace_back(values[0]);
    for (std::size_t i = 1; i < values.size(); ++i) {
      if (!values[i].empty())
        text += (text.empty() ? "" : " ") + fields[i - 1].substr(fields[i - 1].rfind('.') + 1) +
                "=" + values[i];
    }
  }
  return lines;
}

TEST(Tshark, DecodesEveryFloorMessageOfARealExchangeToTheIntendedValues) {
  Rig rig;
  Client& ann = rig.member({.max_priority = 9});
  Client& bob = rig.member({.max_priority = 9, .queueing = true});
  Client& cat = rig.member();
  std::vector<Datagram> packets;
  const auto exchange = [&](Client& client, const wire::FloorMessage& message, Client& heard) {
    rig.forget();
    packets.push_back(floor_packet(message));
    client.send(message);
    for (Client* each : {&client, &heard}) {
      for (const Sent& answer : each->take()) packets.push_back(answer.bytes);
    }
  };
  exchange(ann, {.priority = 5}, bob);
  exchange(cat, {}, cat);
  exchange(bob, {.priority = 3}, bob);
  exchange(bob, {.type = FloorType::kQueuePositionRequest}, bob);
  bob.release();
  rig.command(engine::RevokeFloor{kCall});
  packets.push_back(ann.take().at(0).bytes);
  exchange(ann, {.type = FloorType::kRelease, .ack_requested = true}, ann);

  std::vector<std::string> fields{"rtcp.app.subtype", "rtcp.mcptt.granted_partys_id"};
  for (const char* name : {"priority", "duration", "rej_cause.floor_deny", "rej_cause.floor_revoke",
                           "queue_pos_inf", "queue_pri_lev", "perm_to_req_floor", "msg_seq_num",
                           "source", "msg_type", "rtcp", "floor_ind"}) {
    fields.push_back(std::string("rtcp.app_data.mcptt.") + name);
  }
  EXPECT_THAT(dissect(packets, fields),
              testing::ElementsAre(
                  "subtype=0 priority=5",
                  "subtype=1 priority=5 duration=43200 rtcp=1073741840 floor_ind=33792",
                  "subtype=2 granted_partys_id=sip:user1@example.org perm_to_req_floor=1 "
                  "msg_seq_num=4 rtcp=1073741840 floor_ind=33792",
                  "subtype=0", "subtype=3 floor_deny=1 floor_ind=33792", "subtype=0 priority=3",
                  "subtype=9 queue_pos_inf=1 queue_pri_lev=3 floor_ind=33792", "subtype=8",
                  "subtype=9 queue_pos_inf=1 queue_pri_lev=3 floor_ind=33792",
                  "subtype=6 floor_revoke=255 floor_ind=33792", "subtype=20",
                  "subtype=10 source=2 msg_type=4", "subtype=5 msg_seq_num=6 floor_ind=33792"));
}

// tshark knows subchannel control only by its early name, and its group by an earlier field id.
TEST(Tshark, DecodesMapGroupToBearerUnderItsEarlyName) {
  Datagram map = copy_of(
      encode(wire::SubchannelMessage{
                 .group = "sip:g1@x",
                 .tmgi = *Tmgi::parse("00002a00f110"),
                 .address = {.group = ip("232.0.0.1"), .audio_port = 5000, .control_port = 5002}})
          .bytes());
  EXPECT_EQ(as_text(Bytes(map).subspan(8, 5)), "MCMC\2");
  std::ranges::copy(as_bytes("MCCP\3"), map.begin() + 8);
  EXPECT_THAT(
      dissect({map}, {"rtcp.app_data.mccp.field_id", "rtcp.app_data.mccp.audio_m_line_no",
                      "rtcp.app_data.mccp.floor_m_line_no", "rtcp.app_data.mccp.floor_port_no",
                      "rtcp.app_data.mccp.media_port_no", "rtcp.app_data.mccp.ipv4",
                      "rtcp.app_data.mccp.tmgi"}),
      testing::ElementsAre("field_id=3,1,0 audio_m_line_no=1 floor_m_line_no=2 floor_port_no=5002 "
                           "media_port_no=5000 ipv4=232.0.0.1 tmgi=00002a00f110"));
}

// Of the rest it knows only the framing.
TEST(Tshark, FindsCallControlAndTransmissionControlWellFramed) {
  const wire::CallControlMessage connect{.session_type = wire::SessionType::kPrearranged,
                                         .identity = "sip:c@x",
                                         .group = "sip:g@x",
                                         .media_line = 1,
                                         .control_line = 2};
  const wire::FloorMessage granted{.type = FloorType::kGranted,
                                   .service = Service::kMcvideo,
                                   .duration_seconds = 30,
                                   .video_ssrc = Ssrc{0xa1a2a3a4}};
  EXPECT_THAT(dissect({copy_of(encode(connect).bytes()), floor_packet(granted)},
                      {"rtcp.app.name", "rtcp.app.subtype", "rtcp.app.data", "rtcp.length_check"}),
              testing::ElementsAre(
                  "name=MCPC subtype=16 "
                  "data=0108037369703a634078000003077369703a67407800000000020102 length_check=1",
                  "name=MCV1 subtype=0 data=0102001e1706a1a2a3a40000 length_check=1"));
}

}  // namespace
}  // namespace tocsin::test
