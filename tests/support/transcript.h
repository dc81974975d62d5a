// Packets as a few words each, so that a test can say what a client heard in one line.
#pragma once

#include <ostream>

#include "tests/support/scenario.h"

namespace tocsin::test {

using Transcript = std::vector<std::string>;

// "RTP 7", "Granted", "Taken ann" (the user part of the URI), "Deny 1", "Revoke 4", "Queued 2",
// "Connect", "Map fire", "STUN", or "?" for what does not decode.
std::string describe(Bytes datagram);

}  // namespace tocsin::test
