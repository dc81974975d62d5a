#include "apps/lab/capture.h"

#include <absl/strings/str_split.h>
#include <pcap/pcap.h>
#include <sofia-sip/sdp.h>

#include <map>

#include "engine/api/io.h"
#include "engine/wire/rtp.h"

namespace tocsin::lab {
namespace {

using control::invalid;
using std::chrono::microseconds;

// Nothing for a link type that is not known.
std::optional<std::size_t> link_header_size(int link_type, Bytes frame) {
  switch (link_type) {
    case DLT_EN10MB: {
      std::size_t size = 14;
      while (frame.size() >= size &&
             control::contains(std::array{0x8100, 0x88a8}, wire::load16(&frame[size - 2])))
        size += 4;
      return size;
    }
    case DLT_LINUX_SLL:
      return 16;
    case DLT_LINUX_SLL2:
      return 20;
    case DLT_NULL:
    case DLT_LOOP:
      return 4;
    case DLT_RAW:
    case DLT_IPV4:
    case DLT_IPV6:
      return 0;
    default:
      return std::nullopt;
  }
}

absl::StatusOr<Capture> read_largest_flow(pcap_t* file) {
  std::map<std::pair<Endpoint, Endpoint>, Capture> flows;
  std::size_t bytes = 0;
  for (std::size_t number = 1;; ++number) {
    pcap_pkthdr* header = nullptr;
    const std::uint8_t* data = nullptr;
    const int result = pcap_next_ex(file, &header, &data);
    if (result == PCAP_ERROR_BREAK) break;
    if (result != 1) return invalid("packet {}: {}", number, pcap_geterr(file));
    if (header->caplen < header->len)
      return invalid("packet {} was cut to {} bytes when it was captured", number, header->caplen);
    const Bytes frame(data, header->caplen);
    const std::optional<std::size_t> skip = link_header_size(pcap_datalink(file), frame);
    if (!skip)
      return invalid("its link type is {}, which is not Ethernet, Linux or raw IP",
                     pcap_datalink(file));
    // A sender's own capture has the checksums that its NIC had yet to fill in.
    const auto udp =
        wire::parse_ip_udp(frame.subspan(std::min(*skip, frame.size())), wire::Checksums::kIgnore);
    if (!udp || udp->payload.size() > engine::kMaxPacketSize ||
        wire::classify(udp->payload) != wire::PacketKind::kRtp)
      continue;
    if ((bytes += frame.size()) > Capture::kMaxBytes)
      return invalid("it has more than {} MiB of RTP", Capture::kMaxBytes >> 20);
    Capture& flow = flows[{udp->flow.source, udp->flow.destination}];
    flow.packets.emplace_back(udp->payload.begin(), udp->payload.end());
    flow.times.push_back(std::chrono::seconds(header->ts.tv_sec) +
                         microseconds(header->ts.tv_usec));
  }
  if (flows.empty()) return invalid("it has no whole RTP packet over UDP");
  Capture capture = std::move(std::ranges::max_element(flows, {}, [](const auto& flow) {
                                return flow.second.packets.size();
                              })->second);
  for (const microseconds first = capture.times.front(); microseconds & time : capture.times)
    time -= first;
  return capture;
}

v1::MediaFormat guess_format(std::uint8_t type, std::size_t largest_packet) {
  v1::MediaFormat format = largest_packet > 500 ? control::default_video_formats()[0]
                                                : control::default_audio_formats()[0];
  if (largest_packet == wire::kRtpHeaderSize + 4) format.set_encoding("telephone-event/8000");
  if (const sdp_rtpmap_t* known = sdp_rtpmap_well_known[type]) {
    format.set_encoding(fmt::format("{}/{}", known->rm_encoding, known->rm_rate));
    format.clear_parameters();
  }
  format.set_payload_type(type);
  return format;
}

absl::Status name_formats(Capture& capture, const std::vector<std::string>& rtpmaps) {
  std::map<std::uint8_t, std::size_t> largest;
  for (const Datagram& packet : capture.packets) {
    std::size_t& size = largest[wire::payload_type(packet)];
    size = std::max(size, packet.size());
  }
  for (const auto& [type, size] : largest) *capture.formats.Add() = guess_format(type, size);
  for (const std::string& rtpmap : rtpmaps) {
    const std::pair<std::string, std::string> sides =
        absl::StrSplit(rtpmap, absl::MaxSplits('=', 1));
    const std::pair<std::string, std::string> parts =
        absl::StrSplit(sides.second, absl::MaxSplits(';', 1));
    const auto format = std::find_if(capture.formats.begin(), capture.formats.end(),
                                     [&](const v1::MediaFormat& one) {
                                       return std::to_string(one.payload_type()) == sides.first;
                                     });
    if (format == capture.formats.end())
      return invalid("--format {} names no payload type that it has", control::excerpt(rtpmap));
    format->set_encoding(parts.first);
    format->set_parameters(parts.second);
  }
  capture.video = capture.formats[0].encoding().ends_with("/90000");
  return control::check_formats("its stream", capture.formats);
}

// The 1 kHz sequence of G.711 table 5, in A-law.
Capture tone() {
  constexpr std::array<std::uint8_t, 8> kCycle{0x34, 0x21, 0x21, 0x34, 0xb4, 0xa1, 0xa1, 0xb4};
  constexpr std::uint8_t kPcma = 8;
  constexpr std::uint32_t kSamples = 160;
  Capture capture;
  *capture.formats.Add() = guess_format(kPcma, kSamples);
  for (std::uint32_t number = 0; number < 50; ++number) {
    Datagram& packet = capture.packets.emplace_back(Datagram{0x80, kPcma});
    packet.resize(wire::kRtpHeaderSize);
    wire::store16(&packet[2], number);
    wire::store32(&packet[4], number * kSamples);
    wire::store32(&packet[8], 1);
    while (packet.size() < wire::kRtpHeaderSize + kSamples)
      packet.insert(packet.end(), kCycle.begin(), kCycle.end());
    capture.times.emplace_back(std::chrono::milliseconds(20 * number));
  }
  return capture;
}

}  // namespace

absl::StatusOr<Capture> read_capture(const std::string& path,
                                     const std::vector<std::string>& rtpmaps) {
  if (path == "tone") return tone();
  std::array<char, PCAP_ERRBUF_SIZE> error{};
  const std::unique_ptr<pcap_t, void (*)(pcap_t*)> file(
      pcap_open_offline(path.c_str(), error.data()), pcap_close);
  if (!file) return invalid("cannot read {} as pcap or pcapng: {}", path, error.data());
  absl::StatusOr<Capture> capture = read_largest_flow(file.get());
  TRY(control::at(path, capture.ok() ? name_formats(*capture, rtpmaps) : capture.status()));
  return capture;
}

}  // namespace tocsin::lab
