// All areas of the control plane, wired together. Each depends only on those above it here, and
// hears of their changes in this order.
#pragma once

#include "control/affiliation/geofences.h"
#include "control/affiliation/remote_changes.h"
#include "control/aliases/alias_subscriptions.h"
#include "control/aliases/automation.h"
#include "control/calls/call_queries.h"
#include "control/calls/calls.h"
#include "control/calls/short_data.h"
#include "control/diagnosis/captures.h"
#include "control/diagnosis/explainer.h"
#include "control/diagnosis/overviews.h"
#include "control/groups/dynamic_data.h"
#include "control/location/reporting.h"
#include "control/mbms/mbms.h"
#include "control/peers/peers.h"
#include "control/provisioning/backups.h"
#include "control/provisioning/provisioner.h"
#include "control/sessions/sessions.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::control {

struct CoreOptions {
  engine::LocalAddresses local;
  SessionOptions sessions;
  CrowdOptions crowds;
  std::vector<v1::BearerConfiguration> bearers;
  PeeringOptions peering;
};

struct Core {
  Core(const CoreOptions& given, Scheduler& scheduler, Journal& journal, engine::Fabric& fabric,
       mb2c::BearerSupply& bearer_supply, PeerTransport& transport);

  // Rebuilds everything from the store, the engine's state too, and then calls `done`.
  void start(const std::function<void(absl::Status)>& done);

  // Without what only the process knows: its version, its driver and its counters.
  v1::ServerStatus status() const;

  CoreOptions options;
  mb2c::BearerSupply& supply;
  Runtime runtime;
  Users users{runtime};
  Clients clients{runtime, users};
  Groups groups{runtime, users};
  Affiliations affiliations{runtime, users, clients, groups};
  Regrouping regrouping{runtime, groups, affiliations};
  RemoteChanges remote_changes{runtime, users, clients, groups, affiliations};
  Devices devices{runtime, users, groups};
  Subscriptions subscriptions{runtime, users, clients, groups};
  Keys keys{runtime};
  SessionTable session_table{runtime, options.sessions, users, clients, keys};
  Sessions sessions{runtime, options.local, users, clients, groups, keys, session_table};
  Locations locations{runtime, users, clients, session_table};
  LocationSharing location_sharing{runtime, users, clients, groups, locations};
  Aliases aliases{runtime, users};
  Activations activations{runtime, users, clients, groups, locations, aliases};
  AliasAutomation alias_automation{runtime, clients, locations, aliases, activations};
  AliasSubscriptions alias_subscriptions{runtime, users, clients, aliases, activations};
  Roster roster{runtime, groups, session_table};
  Admission admission{groups, affiliations, activations};
  Attendance attendance{runtime,       groups, regrouping, affiliations,
                        session_table, roster, admission,  activations};
  Calls calls{runtime,       users,  clients,   groups,     affiliations,
              session_table, roster, admission, attendance, activations};
  CallQueries call_queries{runtime, users, groups, session_table, roster};
  ShortData short_data{runtime, users, groups, affiliations};
  Geofences geofences{runtime.homes, groups, affiliations, locations};
  GroupEmergencies emergencies{runtime, groups, affiliations, roster, calls};
  Alerts alerts{{runtime, users, clients, groups, affiliations, regrouping, locations, activations,
                 calls, emergencies}};
  EmergencyAreas emergency_areas{runtime, locations};
  DynamicData dynamic_data{runtime, groups, affiliations, roster, subscriptions, emergencies};
  Mbms mbms{{runtime, users, clients, groups, affiliations, keys, session_table, roster, locations,
             supply},
            options.local,
            options.crowds};
  LocationReporting location_reporting{runtime,          users,        clients,
                                       location_sharing, mbms.bearers, mbms.audience};
  Provisioner provisioner{runtime.homes, users,   groups,         devices,
                          mbms.bearers,  aliases, emergency_areas};
  Backups backups{runtime};
  Explainer explainer{*this};
  Overviews overviews{*this};
  Captures captures{runtime, roster};
  Peers peers;

 private:
  absl::Status restore_records();
  absl::Status resume_media();
};

}  // namespace tocsin::control
