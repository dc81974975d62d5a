#include "engine/messenger.h"

#include <algorithm>

#include "engine/sessions/directory.h"
#include "engine/sessions/srtcp_context.h"

namespace tocsin::engine {

void Messenger::to_session(const Session& session, Slot slot, Bytes message) {
  if (!session.reaches(Stream::kControl)) return;
  const SessionSpec& spec = *session.spec;
  std::array<std::uint8_t, wire::AppMessage::kMaxSize> addressed;
  std::ranges::copy(message, addressed.begin());
  wire::store32(&addressed[4], raw(spec.downlink_ssrc) + slot);
  const Bytes bytes = seal(spec.key, Bytes(addressed).first(message.size()));
  if (bytes.empty()) return;
  output_.send({bytes, spec.streams[Stream::kControl].port, settings_.dscp.control},
               {&session.legs[Stream::kControl], 1});
}

void Messenger::on_bearer(const BearerLeg& bearer, const std::shared_ptr<SrtcpContext>& key,
                          Bytes message) {
  const Payload payload{seal(key, message), Port::kMedia, settings_.dscp.control};
  if (payload.bytes.empty()) return;
  if (bearer.tunnelled) {
    output_.send_tunnelled(payload, {&bearer.leg, 1});
  } else {
    output_.send(payload, {&bearer.leg.outer, 1});
  }
}

BearerLeg Messenger::prepare(const MulticastPath& path) {
  const Endpoint to = path.tunnel.value_or(path.flow.destination);
  const auto [route, is_new] = bearer_routes_.try_emplace(to.ip);
  if (is_new) route->second = output_.open_route(to.ip);
  return {{make_leg(to, route->second), path.flow}, path.tunnel.has_value()};
}

Bytes Messenger::seal(const std::shared_ptr<SrtcpContext>& key, Bytes message) {
  if (key) {
    const std::optional<std::uint32_t> index = key->take_index();
    if (!index) {
      counters_.add(Counter::kSrtcpIndexUnavailable);
      return {};
    }
    if ((*index + 1) % SrtcpContext::kReportInterval == 0) outbox_.raise(KeyRunningLow{key});
    message = cipher_.protect(key->session_key(), *index, message, sealed_);
  }
  counters_.add(Counter::kControlMessagesSent);
  return message;
}

}  // namespace tocsin::engine
