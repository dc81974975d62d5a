// Offer and answer (RFC 3264, TS 24.380 14), from either side. Each function takes a session's
// record as it stands, and gives the record that would follow; none changes anything else.
#pragma once

#include "control/procedures/sessions/sdp.h"
#include "control/procedures/sessions/session.h"
#include "engine/api/settings.h"

namespace tocsin::control {

// The names of the codecs that a stream may have; none means any.
struct CodecRule {
  std::vector<std::string> names;
  std::string source;  // whose they are, for a refusal
};

// What the lines of an offer ask for.
v1::Service service_of(const Description& offer);

absl::StatusOr<stored::Session> answer_offer(const stored::Session& before,
                                             const Description& offer,
                                             const engine::LocalAddresses& local,
                                             const engine::ByMediaStream<CodecRule>& rules);

// The result is a proposal, whose `server_sdp` is the offer.
absl::StatusOr<stored::Session> make_offer(const stored::Session& before,
                                           const v1::OfferSessionRequest& request,
                                           const engine::LocalAddresses& local);
absl::StatusOr<stored::Session> accept_answer(const stored::Session& before,
                                              const stored::Session& proposal,
                                              const Description& answer,
                                              const engine::LocalAddresses& local);

// The same on every run and every machine, since it is stored.
std::uint64_t digest_of(std::string_view text);

}  // namespace tocsin::control
