// The content of a bearer announcement (TS 23.280 10.7.2.1).
#pragma once

#include "control/procedures/mbms/bearer.h"

namespace tocsin::control {

// The parts of a client's session that an announcement's SDP must match.
struct MediaTerms {
  engine::ByMediaStream<const Formats*> formats{
      {&default_audio_formats(), &default_video_formats()}};
  v1::Service service = v1::SERVICE_MCPTT;
  bool protected_media = false;
};

// Returns the announcement of a bearer, which must be up.
v1::Announcement announcement_of(const Bearer& bearer, const MediaTerms& terms,
                                 const engine::LocalAddresses& local);

// Returns the short form of the announcement, which is sent on a signalling bearer (TS 24.380
// 8.4.7).
std::vector<std::uint8_t> announcement_message_of(const Bearer& bearer, bool monitor);

}  // namespace tocsin::control
