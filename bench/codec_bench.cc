// The codecs on a packet's way, one call at a time.
#include <benchmark/benchmark.h>

#include "bench/frames.h"
#include "drivers/ip/frame.h"
#include "engine/wire/rtp.h"
#include "engine/wire/srtcp.h"

namespace tocsin::bench {
namespace {

const wire::FloorMessage kFloorTaken{.type = wire::FloorType::kTaken,
                                     .party = "sip:ann@example.org",
                                     .may_request = true,
                                     .sequence = 1,
                                     .audio_ssrc = Ssrc{1}};

wire::UdpFlow talker_flow() {
  return {test::endpoint("10.0.0.1:4000"), test::endpoint("192.0.2.1:5004")};
}

// The input could have changed each time, so the compiler cannot hoist the work.
void repeat(benchmark::State& state, auto& input, auto work) {
  while (state.KeepRunning()) {
    benchmark::DoNotOptimize(&input);
    benchmark::ClobberMemory();
    benchmark::DoNotOptimize(work());
  }
}

void codec_classify(benchmark::State& state) {
  test::Datagram rtp = test::rtp_packet(1);
  repeat(state, rtp, [&] { return wire::classify(rtp); });
}

void codec_checksum(benchmark::State& state) {
  test::Datagram rtp = test::rtp_packet(1, state.range(0));
  repeat(state, rtp, [&] { return wire::sum(rtp); });
}

void codec_parse_frame(benchmark::State& state) {
  const drivers::Interface server{.mac = {2, 0, 0, 0, 0, 1},
                                  .local = {talker_flow().destination.ip}};
  test::Datagram frame =
      frame_of({.mac = {2, 0, 0, 0, 0, 2}}, server.mac, talker_flow(), test::rtp_packet(1));
  repeat(state, frame, [&] { return drivers::parse_frame(server, frame); });
}

void codec_tunnel_header(benchmark::State& state) {
  wire::UdpFlow flow = talker_flow();
  std::array<std::uint8_t, wire::kMaxIpUdpHeaderSize> header;
  repeat(state, flow, [&] { return wire::write_ip_udp_header(flow, 46, 73, 1, header.data()); });
}

void codec_encode_floor(benchmark::State& state) {
  wire::FloorMessage message = kFloorTaken;
  repeat(state, message, [&] { return encode(message).bytes().size(); });
}

void codec_decode_floor(benchmark::State& state) {
  test::Datagram packet = test::floor_packet(kFloorTaken);
  repeat(state, packet, [&] { return test::read_floor_packet(packet); });
}

void codec_protect_srtcp(benchmark::State& state) {
  const wire::SrtcpKey key = wire::derive_srtcp_session_key({});
  wire::SrtcpCipher cipher;
  test::Datagram packet = test::floor_packet(kFloorTaken);
  test::Datagram sealed(packet.size() + wire::kMaxSrtcpOverhead);
  repeat(state, packet, [&] { return cipher.protect(key, 1, packet, sealed); });
}

void briefly(benchmark::internal::Benchmark* benchmark) {
  benchmark->Unit(benchmark::kNanosecond)->MinTime(0.1);
}

BENCHMARK(codec_classify)->Apply(briefly);
BENCHMARK(codec_checksum)->Arg(73)->Arg(1200)->Apply(briefly);
BENCHMARK(codec_parse_frame)->Apply(briefly);
BENCHMARK(codec_tunnel_header)->Apply(briefly);
BENCHMARK(codec_encode_floor)->Apply(briefly);
BENCHMARK(codec_decode_floor)->Apply(briefly);
BENCHMARK(codec_protect_srtcp)->Apply(briefly);

}  // namespace
}  // namespace tocsin::bench
