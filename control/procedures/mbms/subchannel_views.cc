// Describes a bearer's subchannels and their counts, for the API and for peers.
#include "control/procedures/mbms/subchannel_mapper.h"

namespace tocsin::control {

namespace {

std::uint32_t port_of(const std::optional<engine::MulticastPath>& path) {
  return path ? path->flow.destination.port : 0;
}

}  // namespace

void SubchannelMapper::add_counts(const engine::SubchannelMeter& meter, v1::Bearer& view) {
  view.set_packet_count(view.packet_count() + meter.packets.value());
  view.set_byte_count(view.byte_count() + meter.bytes.value());
  view.set_policed_packet_count(view.policed_packet_count() + meter.policed_packets.value());
  view.set_copies_saved(
      view.copies_saved() +
      static_cast<std::int64_t>(meter.listener_packets.value() - meter.packets.value()));
}

void SubchannelMapper::describe(const Bearer& bearer, bool with_subchannels,
                                v1::Bearer& view) const {
  const auto found = loads_.find(bearer.id);
  if (found == loads_.end()) return;
  const Load& load = found->second;
  view.MergeFrom(load.retired);
  view.set_reserved_bits_per_second(load.reserved);
  view.set_call_count(static_cast<std::uint32_t>(load.placed.size()));
  for (const CallId id : load.placed) {
    const Demand& demand = calls_.at(id).demands.at(bearer.id);
    if (!bearer.borrowed()) add_counts(*demand.subchannel->spec->meter, view);
    if (!with_subchannels) continue;
    v1::Subchannel& subchannel = *view.add_subchannels() = describe(id, demand);
    subchannel.set_call_id(raw(id));
    subchannel.set_listener_count(
        static_cast<std::uint32_t>(demand.listeners.size() + demand.elsewhere.listeners.count));
  }
}

v1::Subchannel SubchannelMapper::describe(CallId id, const Demand& demand) const {
  const engine::SubchannelSpec& spec = *demand.subchannel->spec;
  v1::Subchannel subchannel;
  subchannel.set_group_id(call_table_[id].view.group_id());
  subchannel.set_audio_port(port_of(spec.streams[engine::Stream::kAudio]));
  subchannel.set_video_port(port_of(spec.streams[engine::Stream::kVideo]));
  subchannel.set_control_port(port_of(spec.streams[engine::Stream::kControl]));
  subchannel.set_bits_per_second(demand.subchannel->bits_per_second);
  return subchannel;
}

}  // namespace tocsin::control
