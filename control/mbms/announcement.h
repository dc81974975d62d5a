// The content of a bearer announcement (TS 23.280 10.7.2.1).
#pragma once

#include "control/mbms/bearer.h"

namespace tocsin::control {

// Of a bearer that is up, for a client with these formats.
v1::Announcement announcement_of(const Bearer& bearer,
                                 const engine::ByMediaStream<const Formats*>& formats,
                                 const engine::LocalAddresses& local);

// The short form, for a signalling bearer (TS 24.380 8.4.7).
std::vector<std::uint8_t> announcement_message_of(const Bearer& bearer, bool monitor);

}  // namespace tocsin::control
