#include "engine/wire/subchannel_control.h"

#include <algorithm>

namespace tocsin::wire {
namespace {

using Type = SubchannelMessage::Type;

// Table 8.4.3.1-2.
enum Field : std::uint8_t { kSubchannel = 0, kTmgi = 1, kGroupId = 2, kMonitoringState = 3 };

std::string_view name_in(Service service) { return service == Service::kMcptt ? "MCMC" : "MCV3"; }

std::uint8_t nibbles(int high, int low) { return static_cast<std::uint8_t>(high << 4 | low); }

void add_subchannel(AppMessage& out, Service service, const SubchannelAddress& address) {
  const int audio = address.audio_port != 0 ? kAnnouncedAudioLine : 0;
  const int video = address.video_port != 0 ? kAnnouncedVideoLine : 0;
  const int control = address.control_port != 0 ? kAnnouncedControlLine : 0;
  const std::uint8_t ip_version = nibbles(address.group.is_v4() ? 0 : 1, 0);

  std::array<std::uint8_t, 34> value{};
  std::size_t size = service == Service::kMcptt ? 2 : 6;
  const auto add_port = [&](std::uint16_t port) {
    store32(&value[size], port);
    size += 4;
  };
  if (control != 0) add_port(address.control_port);
  if (service == Service::kMcptt) {  // 8.4.3.3
    value[0] = nibbles(audio != 0 ? audio : video, control);
    value[1] = ip_version;
    add_port(audio != 0 ? address.audio_port : address.video_port);
  } else {  // 9.3.3.3
    value[0] = nibbles(video, audio);
    value[1] = nibbles(control, 0);
    value[2] = ip_version;
    add_port(address.video_port);
    if (audio != 0) add_port(address.audio_port);
  }
  const Bytes group = address.group.octets();
  std::ranges::copy(group, &value[size]);
  out.add(kSubchannel, Bytes(value).first(size + group.size()));
}

std::optional<SubchannelAddress> read_subchannel(Service service, Bytes value) {
  if (value.size() < 10) return std::nullopt;
  const bool mcptt = service == Service::kMcptt;
  const bool has_control = (mcptt ? value[0] & 0xf : value[1] >> 4) != 0;
  const bool has_second_port = !mcptt && (value[0] & 0xf) != 0;
  const bool has_fec = !mcptt && (value[1] & 0xf) != 0;
  const std::size_t address_size = value[mcptt ? 1 : 2] >> 4 == 0 ? 4 : 16;
  const std::size_t ports =
      1 + (has_control ? 1 : 0) + (has_second_port ? 1 : 0) + (has_fec ? 1 : 0);
  std::size_t at = mcptt ? 2 : 6;
  if (value.size() != at + 4 * ports + address_size) return std::nullopt;

  const auto next_port = [&] {
    at += 4;
    return load16(&value[at - 2]);
  };
  SubchannelAddress address{.group = IpAddress::from_octets(value.last(address_size))};
  if (has_control) address.control_port = next_port();
  const bool video_first = !mcptt || value[0] >> 4 == kAnnouncedVideoLine;
  (video_first ? address.video_port : address.audio_port) = next_port();
  if (has_second_port) address.audio_port = next_port();
  return address;
}

}  // namespace

AppMessage encode(const SubchannelMessage& message, std::span<const Tmgi> alternatives) {
  AppMessage out(name_in(message.service), raw(message.type));
  if (message.type != Type::kBearerAnnouncement) out.add_text(kGroupId, message.group);
  if (message.type != Type::kUnmap) out.add(kTmgi, message.tmgi.octets);
  if (message.type == Type::kMap) add_subchannel(out, message.service, message.address);
  if (message.type == Type::kBearerAnnouncement) {
    for (const Tmgi& alternative : alternatives) out.add(kTmgi, alternative.octets);
    out.add(kMonitoringState, std::array{static_cast<std::uint8_t>(message.monitor)});
  }
  return out;
}

std::optional<SubchannelMessage> decode_subchannel_message(const AppPacket& packet) {
  SubchannelMessage message{
      .type = Type{packet.subtype},
      .service = packet.name == name_in(Service::kMcptt) ? Service::kMcptt : Service::kMcvideo};
  if (packet.name != name_in(message.service)) return std::nullopt;
  const auto tmgi = Tmgi::from_octets(packet.field(kTmgi).value_or(Bytes{}));
  if (message.type == Type::kBearerAnnouncement && tmgi) {
    message.tmgi = *tmgi;
    message.monitor = packet.octet(kMonitoringState).value_or(1) != 0;
    return message;
  }
  message.group = packet.text(kGroupId);
  if (message.group.empty()) return std::nullopt;
  if (message.type == Type::kUnmap) return message;
  const auto address =
      read_subchannel(message.service, packet.field(kSubchannel).value_or(Bytes{}));
  if (message.type != Type::kMap || !tmgi || !address) return std::nullopt;
  message.tmgi = *tmgi;
  message.address = *address;
  return message;
}

}  // namespace tocsin::wire
