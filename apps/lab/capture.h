// The RTP stream in a pcap or pcapng file.
#pragma once

#include "apps/lab/udp.h"
#include "control/procedures/sessions/formats.h"

namespace tocsin::lab {

struct Capture {
  static constexpr std::size_t kMaxBytes = 256 << 20;

  std::vector<Datagram> packets;
  std::vector<std::chrono::microseconds> times;  // of each, from the first
  control::Formats formats;
  bool video = false;
};

// Takes the UDP flow with the most RTP packets. A capture has no SDP, so each payload type's format
// is as `rtpmaps` say ("96=H264/90000;packetization-mode=1"), or else static, or else a guess. The
// path "tone" stands for a second of one.
absl::StatusOr<Capture> read_capture(const std::string& path,
                                     const std::vector<std::string>& rtpmaps);

}  // namespace tocsin::lab
