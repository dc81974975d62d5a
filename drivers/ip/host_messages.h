// Writes what any IP host must say: ARP (RFC 826, RFC 5227), neighbour discovery (RFC 4861), MLD
// reports (RFC 3810) and echo replies. The interface must have an address of the family concerned.
#pragma once

#include "drivers/ip/frame.h"

namespace tocsin::drivers {

// Asks the whole segment, so that a new owner of the address answers too.
void solicit(const Interface& interface, const IpAddress& target, FrameSink& sink);
void answer_solicitation(const Interface& interface, const Discovery& solicitation,
                         FrameSink& sink);
// Asks whether any host has one of our addresses, without claiming it.
void probe_for_duplicates(const Interface& interface, FrameSink& sink);
// Tells neighbours and switches where each of our addresses now is.
void announce(const Interface& interface, FrameSink& sink);

enum class MldReport : std::uint8_t { kJoin, kCurrent, kVersion1 };
// Tells switches and routers which groups we listen to. Without IPv6 it sends nothing.
void report_groups(const Interface& interface, MldReport kind, FrameSink& sink);

void answer_echo(const Interface& interface, const EchoRequest& request, FrameSink& sink);

}  // namespace tocsin::drivers
