#include "control/peers/peers.h"

#include "control/core.h"

namespace tocsin::control {

Peers::Peers(Core& core, PeerTransport& transport)
    : links(core.runtime, core.options.peering, core.options.local.floor_port, transport,
            core.keys),
      hosted_groups(core.runtime, core.groups, links),
      mirror_groups(core.runtime, core.users, core.groups, core.regrouping, links, hosted_groups),
      guests(core.users, core.groups, core.affiliations, links),
      hosted_calls({core.runtime, core.groups, core.affiliations, core.roster, core.admission,
                    core.attendance, core.calls, core.mbms.keys, links, hosted_groups}),
      mirror_calls(core.runtime, core.users, core.groups, core.roster, core.attendance, core.calls,
                   links),
      shared_bearers(core.runtime, core.options.crowds, core.groups, core.mbms, links),
      duplicates(core.runtime.scheduler, core.options.peering, core.options.crowds,
                 core.mbms.bearers),
      distribution(core.runtime, core.roster, core.mbms, links, hosted_calls, mirror_calls,
                   shared_bearers, duplicates),
      shared_messages(core.users, core.groups, core.short_data, core.emergencies, core.alerts,
                      links, hosted_groups) {}

void Peers::start() {
  mirror_calls.start();
  mirror_groups.start();
  guests.start();
  hosted_calls.start();
  shared_bearers.start();
  duplicates.start();
  shared_messages.start();
  links.start();
}

}  // namespace tocsin::control
