// The peers area as a whole: its parts, in the order in which they hear of a change.
#pragma once

#include "control/peers/distribution.h"
#include "control/peers/guests.h"
#include "control/peers/mirror_groups.h"
#include "control/peers/shared_messages.h"

namespace tocsin::control {

struct Core;

struct Peers {
  Peers(Core& core, PeerTransport& transport);

  // Once all else is restored: works out what there is to tell, and begins to.
  void start();

  Links links;
  HostedGroups hosted_groups;
  MirrorGroups mirror_groups;
  Guests guests;
  HostedCalls hosted_calls;
  MirrorCalls mirror_calls;
  SharedBearers shared_bearers;
  Duplicates duplicates;
  Distribution distribution;
  SharedMessages shared_messages;
};

}  // namespace tocsin::control
