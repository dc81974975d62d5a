// Writes what any IP host must say: ARP (RFC 826, RFC 5227), neighbour discovery (RFC 4861) and
// echo replies. The interface must have an address of the family concerned.
#pragma once

#include "drivers/dpdk/frame.h"

namespace tocsin::drivers::dpdk {

// Asks the whole segment, so that a new owner of the address answers too.
void solicit(const Interface& interface, const IpAddress& target, FrameSink& sink);
void answer_solicitation(const Interface& interface, const Neighbour& asker, FrameSink& sink);
// Tells neighbours and switches where each of our addresses now is.
void announce(const Interface& interface, FrameSink& sink);
void answer_echo(const Interface& interface, const EchoRequest& request, FrameSink& sink);

}  // namespace tocsin::drivers::dpdk
