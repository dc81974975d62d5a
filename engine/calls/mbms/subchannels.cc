#include "engine/calls/mbms/subchannels.h"

#include <algorithm>

#include "engine/wire/subchannel_control.h"

namespace tocsin::engine {
namespace {

constexpr Duration kPolicingReportInterval = std::chrono::seconds(1);

SubchannelSet bit(std::uint8_t place) { return SubchannelSet{1} << place; }

Ssrc ssrc_on_bearers(const CallSpec& call) { return Ssrc{static_cast<std::uint32_t>(call.id)}; }

wire::SubchannelAddress address_of(const SubchannelSpec& spec) {
  wire::SubchannelAddress address;
  const ByStream<std::uint16_t*> ports{
      {&address.audio_port, &address.video_port, &address.control_port}};
  for (const Stream stream : kStreams) {
    if (!spec.streams[stream]) continue;
    address.group = spec.streams[stream]->flow.destination.ip;
    *ports[stream] = spec.streams[stream]->flow.destination.port;
  }
  return address;
}

}  // namespace

void Subchannels::add(std::uint8_t place, std::shared_ptr<const SubchannelSpec> spec) {
  Subchannel subchannel{.policer = Policer(spec->bits_per_second),
                        .place = place,
                        .remote = spec->remote,
                        .meter = spec->meter.get()};
  for (const Stream stream : kStreams) {
    if (!spec->streams[stream]) continue;
    if (!spec->remote)
      subchannel.legs[stream] = context_.control_sender.prepare(*spec->streams[stream]);
    carrying_[stream] |= bit(place);
  }
  subchannel.spec = std::move(spec);
  if (mapped_ == 0) note_activity();
  mapped_ |= bit(place);
  send_map(subchannels_.emplace_back(std::move(subchannel)));
  deadline_ = std::min(deadline_, last_activity_ + context_.settings.timers.conversation);
}

void Subchannels::remove(std::uint8_t place, bool unmap) {
  const auto found = std::ranges::find(subchannels_, place, &Subchannel::place);
  if (found == subchannels_.end()) return;
  if (unmap && !found->spec->remote) {
    // On the conversation's own subchannel: its control port if it has one.
    const Stream stream = *std::find_if(kStreams.rbegin(), kStreams.rend(), [&](Stream candidate) {
      return found->spec->streams[candidate].has_value();
    });
    context_.unmapper.unmap(context_.now, found->legs[stream], found->spec->map_key,
                            encode(*found, false).bytes());
  }
  subchannels_.erase(found);
  mapped_ &= ~bit(place);
  for (SubchannelSet& carrying : carrying_) carrying &= ~bit(place);
}

void Subchannels::remove_all() {
  while (!subchannels_.empty()) remove(subchannels_.back().place, true);
}

void Subchannels::map_soon(SubchannelSet subchannels) {
  for (Subchannel& subchannel : subchannels_) {
    if ((subchannels & bit(subchannel.place)) == 0) continue;
    subchannel.map_due = std::min(subchannel.map_due, subchannel.mapped_at + kMinMapSpacing);
    deadline_ = std::min(deadline_, subchannel.map_due);
  }
}

void Subchannels::count_listener(std::uint8_t place, int change) {
  const auto found = std::ranges::find(subchannels_, place, &Subchannel::place);
  if (found != subchannels_.end()) found->listeners += change;
}

void Subchannels::send_media(Stream stream, const Payload& payload) {
  std::size_t tunnels = 0;
  std::size_t copies = 0;
  for (Subchannel& subchannel : subchannels_) {
    if ((carrying_[stream] & bit(subchannel.place)) == 0) continue;
    if (subchannel.remote) continue;
    const BearerLeg& bearer = subchannel.legs[stream];
    const std::size_t size = bearer.leg.inner.header_size() + payload.bytes.size();
    if (!subchannel.policer.admit(context_.now, size)) {
      police(subchannel);
      continue;
    }
    subchannel.meter->packets.add();
    subchannel.meter->bytes.add(size);
    subchannel.meter->listener_packets.add(subchannel.listeners);
    ++copies;
    if (bearer.tunnelled) {
      context_.tunnel_batch[tunnels++] = bearer.leg;
    } else {
      context_.output.send(payload, {&bearer.leg.outer, 1});
    }
  }
  if (tunnels != 0)
    context_.output.send_tunnelled(payload, {context_.tunnel_batch.data(), tunnels});
  context_.counters.add(Counter::kMulticastCopies, copies);
}

void Subchannels::send_control(wire::AppMessage message) {
  message.set_ssrc(ssrc_on_bearers(*call_));
  for (const Subchannel& subchannel : subchannels_) {
    if (subchannel.remote || !subchannel.spec->streams[Stream::kControl]) continue;
    context_.control_sender.on_bearer(subchannel.legs[Stream::kControl], subchannel.spec->floor_key,
                                      message.bytes());
  }
}

void Subchannels::expire() {
  if (context_.now < deadline_) return;
  deadline_ = kNever;
  for (Subchannel& subchannel : subchannels_) {
    if (subchannel.map_due <= context_.now) send_map(subchannel);
    deadline_ = std::min(deadline_, subchannel.map_due);
  }
  if (mapped_ == 0 || conversation_over_) return;
  const Time conversation_ends = last_activity_ + context_.settings.timers.conversation;
  if (conversation_ends > context_.now) {
    deadline_ = std::min(deadline_, conversation_ends);
    return;
  }
  // The control plane takes the subchannels away, as it shares out the bearers' capacity.
  conversation_over_ = true;
  context_.outbox.raise(ConversationChanged{call_->id, false});
}

wire::AppMessage Subchannels::encode(const Subchannel& subchannel, bool map) const {
  using Type = wire::SubchannelMessage::Type;
  return wire::encode(wire::SubchannelMessage{.type = map ? Type::kMap : Type::kUnmap,
                                              .service = call_->service,
                                              .group = call_->group,
                                              .tmgi = subchannel.spec->tmgi,
                                              .address = address_of(*subchannel.spec)})
      .set_ssrc(ssrc_on_bearers(*call_));
}

void Subchannels::send_map(Subchannel& subchannel) {
  const wire::AppMessage message = encode(subchannel, true);
  for (const MulticastPath& path : subchannel.spec->general_purpose) {
    context_.control_sender.on_bearer(context_.control_sender.prepare(path),
                                      subchannel.spec->map_key, message.bytes());
  }
  subchannel.mapped_at = context_.now;
  subchannel.map_due = context_.now + context_.settings.timers.map_group;
  deadline_ = std::min(deadline_, subchannel.map_due);
}

void Subchannels::police(Subchannel& subchannel) {
  context_.counters.add(Counter::kPoliced);
  subchannel.meter->policed_packets.add();
  if (context_.now < subchannel.report_policing_after) return;
  subchannel.report_policing_after = context_.now + kPolicingReportInterval;
  context_.outbox.report(SubchannelPoliced{call_->id, subchannel.spec->tmgi});
}

void Subchannels::resume_conversation() {
  conversation_over_ = false;
  context_.outbox.raise(ConversationChanged{call_->id, true});
}

}  // namespace tocsin::engine
