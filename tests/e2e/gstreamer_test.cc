// Real audio, encoded and decoded by GStreamer, through the server.
#include <complex>
#include <numbers>

#include "apps/text/text_file.h"
#include "tests/e2e/programs.h"
#include "tests/support/transcript.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::test {
namespace {

// The share of the samples' energy that is at one frequency.
double purity(std::span<const std::int16_t> samples, double cycles_per_sample) {
  std::complex<double> tone;
  double energy = 0;
  for (std::size_t i = 0; i < samples.size(); ++i) {
    tone += std::polar(1.0, 2 * std::numbers::pi * cycles_per_sample * static_cast<double>(i)) *
            static_cast<double>(samples[i]);
    energy += samples[i] * samples[i];
  }
  return 2 * std::norm(tone) / (static_cast<double>(samples.size()) * energy);
}

TEST(GStreamer, DecodesTheToneThatAnotherEncodedUnderAnotherPayloadType) {
  const Running server({.configuration = "[timers]\nt1_ms = 60000\n"});
  const auto open = [] { return ok(lab::Udp::open(ip("127.0.0.1"))); };
  const lab::Udp ann_floor = open();
  const lab::Udp bob_floor = open();
  // GStreamer binds these two again.
  const auto [talker, listener] = std::pair(open().local(), open().local());
  server.write("ann.sdp", offer_for(talker, ann_floor.local(), "96\na=rtpmap:96 opus/48000/2"));
  server.write("bob.sdp", offer_for(listener, bob_floor.local(), "111\na=rtpmap:111 OPUS/48000/2"));
  Process decoder(
      server.in_shell(fmt::format(
          "exec gst-launch-1.0 udpsrc address=127.0.0.1 port={} num-buffers=50 "
          "caps=application/x-rtp,media=audio,encoding-name=OPUS,clock-rate=48000,payload=111 ! "
          "rtpopusdepay ! opusdec ! "
          "audio/x-raw,format=S16LE,rate=48000,channels=1 ! filesink location=heard.raw",
          listener.port)),
      Process::Errors::kWithOutput);
  ASSERT_TRUE(decoder.await_line("PLAYING")) << decoder.skipped();
  server.must(R"(
    for user in ann bob; do tocsin user add sip:$user@example.org; done
    tocsin group create sip:fire@example.org --member sip:ann@example.org --member sip:bob@example.org --chat --codec opus
    for user in ann bob; do
      tocsin session create sip:$user@example.org --sdp $user.sdp --on-demand
      tocsin call start sip:fire@example.org --as sip:$user@example.org
    done)");
  const auto status = ok(server.site->api().ask<v1::ServerStatus>(v1::GetStatusRequest()));
  ann_floor.send(endpoint(status.floor_addresses(0)), floor_packet({}));
  while (describe(await_datagram(ann_floor)) != "Granted") continue;

  server.must(
      fmt::format("gst-launch-1.0 audiotestsrc freq=1000 samplesperbuffer=960 num-buffers=55 ! "
                  "audio/x-raw,rate=48000,channels=1 ! "
                  "opusenc ! rtpopuspay pt=96 ! udpsink bind-address=127.0.0.1 bind-port={} "
                  "host=127.0.0.1 port={}",
                  talker.port, endpoint(status.media_addresses(0)).port));
  ASSERT_EQ(decoder.wait(), 0) << decoder.read_all();
  const std::string bytes = ok(text::read_bytes(server.site->folder() / "heard.raw"));
  std::vector<std::int16_t> samples(bytes.size() / 2);
  std::memcpy(samples.data(), bytes.data(), samples.size() * 2);
  ASSERT_GE(samples.size(), 49U * 960);
  EXPECT_GT(purity(std::span(samples).subspan(4800), 1000.0 / 48000), 0.98);
}

}  // namespace
}  // namespace tocsin::test
