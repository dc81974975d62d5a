// Applies a description of many users, groups, aliases, devices, bearers and areas as one change,
// and exports such a description.
#pragma once

#include "control/procedures/aliases/aliases.h"
#include "control/procedures/emergency/emergency_areas.h"
#include "control/procedures/groups/devices.h"
#include "control/procedures/mbms/bearers.h"
#include "tocsin/v1/provisioning.pb.h"

namespace tocsin::control {

class Provisioner {
 public:
  static constexpr int kMaxChangesListed = 1000;

  Provisioner(const UriNames& names, Users& users, Groups& groups, Devices& devices,
              Bearers& bearers, Aliases& aliases, EmergencyAreas& areas)
      : names_(names),
        users_(users),
        groups_(groups),
        devices_(devices),
        bearers_(bearers),
        aliases_(aliases),
        areas_(areas) {}

  // Creates or replaces every entry, or none. A group is stored as in 10.1.5.1.
  absl::StatusOr<v1::ApplyResponse> apply(const v1::ApplyRequest& request);
  // Returns what `apply` would need to make the same again. TS 23.280 has no procedure for it.
  absl::StatusOr<v1::Provisioning> export_all(const v1::ExportRequest& request) const;

 private:
  struct Plan;

  absl::Status plan_user(const v1::User& given, Plan& plan) const;
  absl::Status plan_group(const v1::Group& given, Plan& plan) const;
  absl::Status plan_members(const v1::Group& given, const Group* existing, const Plan& plan,
                            Members& members) const;
  absl::Status check_references(const v1::Provisioning& given, const Plan& plan) const;
  absl::Status plan_device(const v1::Device& given, Plan& plan) const;
  absl::Status plan_bearer(const v1::BearerConfiguration& given, Plan& plan) const;
  absl::Status plan_alias(const v1::Alias& given, Plan& plan) const;
  absl::Status plan_area(const v1::EmergencyArea& given, Plan& plan) const;
  void carry_out(Plan& plan);

  const UriNames& names_;
  Users& users_;
  Groups& groups_;
  Devices& devices_;
  Bearers& bearers_;
  Aliases& aliases_;
  EmergencyAreas& areas_;
};

}  // namespace tocsin::control
