#include "control/procedures/mbms/announcement.h"

#include "control/procedures/sessions/sdp.h"
#include "engine/wire/subchannel_control.h"

namespace tocsin::control {
namespace {

// A call's real ports come in Map Group To Bearer, so its lines have the discard port.
constexpr std::uint16_t kDiscardPort = 9;

// The order of the lines is that of wire::kAnnouncedAudioLine and its siblings.
std::string sdp_of(const Bearer& bearer, const MediaTerms& terms,
                   const engine::LocalAddresses& local) {
  const std::string host = bearer.multicast.ip.to_string();
  const auto media = [&](engine::Stream stream) {
    return MediaLine{.media = name_of(stream),
                     .port = kDiscardPort,
                     .protocol = terms.protected_media ? "RTP/SAVP" : "RTP/AVP",
                     .formats = *terms.formats[stream],
                     .host = host,
                     .receives = false,
                     .rtcp_mux = true};
  };
  const auto control = [&](std::uint16_t port) {
    return MediaLine{.media = "application",
                     .port = port,
                     .protocol = "udp",
                     .format = std::string(name_of(terms.service)),
                     .host = host};
  };
  return write_sdp({.id = raw(bearer.id),
                    .version = 1,
                    .origin = *local.towards(bearer.multicast.ip),
                    .lines = {media(engine::Stream::kAudio), control(kDiscardPort),
                              media(engine::Stream::kVideo), control(bearer.multicast.port)}});
}

}  // namespace

v1::Announcement announcement_of(const Bearer& bearer, const MediaTerms& terms,
                                 const engine::LocalAddresses& local) {
  const v1::BearerConfiguration& configuration = bearer.configuration();
  v1::Announcement announcement;
  announcement.set_tmgi(bearer.tmgi->to_string());
  *announcement.mutable_alternative_tmgis() = configuration.alternative_tmgis();
  announcement.set_qci(configuration.qci());
  *announcement.mutable_service_areas() = configuration.service_areas();
  *announcement.mutable_frequencies() = configuration.frequencies();
  if (!bearer.frequencies.empty())
    announcement.mutable_frequencies()->Assign(bearer.frequencies.begin(),
                                               bearer.frequencies.end());
  announcement.set_sdp(sdp_of(bearer, terms, local));
  announcement.set_monitor(!configuration.standby());
  announcement.set_acknowledgement_requested(configuration.request_acknowledgement());
  announcement.set_unicast_status_requested(configuration.request_unicast_status());
  announcement.set_signalling(configuration.signalling());
  return announcement;
}

std::vector<std::uint8_t> announcement_message_of(const Bearer& bearer, bool monitor) {
  std::vector<Tmgi> alternatives;
  for (const std::string& text : bearer.configuration().alternative_tmgis())
    alternatives.push_back(*Tmgi::parse(text));
  const wire::AppMessage message =
      encode(wire::SubchannelMessage{.type = wire::SubchannelMessage::Type::kBearerAnnouncement,
                                     .tmgi = *bearer.tmgi,
                                     .monitor = monitor},
             alternatives);
  return {message.bytes().begin(), message.bytes().end()};
}

}  // namespace tocsin::control
