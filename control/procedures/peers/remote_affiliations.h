// Affiliation to another server's group (TS 23.280 10.8.3.2, 10.8.4.3, 10.8.5.2.1). The user's
// server checks the profile and N2, and tells the group's host, which checks the group's policy.
#pragma once

#include "control/procedures/affiliation/affiliations.h"
#include "control/procedures/peers/links.h"

namespace tocsin::control {

class RemoteAffiliations {
 public:
  // Refusals are kept for the requests that wait for them, and forgotten beyond this many.
  static constexpr std::size_t kMaxRefusals = 4096;

  RemoteAffiliations(const Users& users, Groups& groups, Affiliations& affiliations, Links& links);

  // Publishes the restored affiliations to their groups' hosts, and ends those of users whose
  // server is no longer a peer.
  void start();

  // Puts the hosts' refusals among the outcomes of a response. Call it once they have answered.
  void confirm(const google::protobuf::Message& request, google::protobuf::Message& response) const;

 private:
  void publish(const UserId& user, const Affiliation& affiliation, bool stands);
  absl::Status hear(const Link& home, const v1::Affiliation& published, bool stands);
  template <typename... Parts>
  void hear_again(const Group& group, const Parts&... user);
  void confirm(const std::string& user,
               const google::protobuf::RepeatedPtrField<std::string>& groups, int service,
               google::protobuf::RepeatedPtrField<v1::Outcome>& outcomes) const;

  const Users& users_;
  const Groups& groups_;
  Affiliations& affiliations_;
  Links& links_;
  std::map<std::pair<UserId, GroupId>, absl::Status> refusals_;
};

}  // namespace tocsin::control
