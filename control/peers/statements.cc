#include "control/peers/statements.h"

namespace tocsin::control {

std::string key_of(const Statement& statement) {
  const auto key = [&](const auto&... parts) {
    return statement_key(statement.kind_case(), parts...);
  };
  const auto of_call_on_bearer = [&](const auto& said) { return key(said.call_id(), said.tmgi()); };
  switch (statement.kind_case()) {
    case Statement::kGroup:
      return key(statement.group().group_id());
    case Statement::kMember:
      return key(statement.member().member().user_id(), statement.member().group_id());
    case Statement::kAffiliation: {
      const v1::Affiliation& one = statement.affiliation();
      return key(one.group_id(), one.user_id(), static_cast<int>(one.service()), one.client_id());
    }
    case Statement::kGroupEmergency:
      return key(statement.group_emergency().group_id());
    case Statement::kAlert: {
      const v1::Alert& alert = statement.alert();
      return key(alert.user_id(), alert.group_id(), alert.target_user_id());
    }
    case Statement::kCall:
      return key(statement.call().call().call_id());
    case Statement::kAttendance:
      return key(statement.attendance().call_id());
    case Statement::kOfferedBearer:
      return key(statement.offered_bearer().configuration().tmgi());
    case Statement::kPresence:
      return key(statement.presence().group_id(), statement.presence().service_area());
    case Statement::kDiscoverBearerRequest:
      return key(statement.discover_bearer_request().service_area());
    case Statement::kDiscoverBearerResponse:
      return key(statement.discover_bearer_response().service_area());
    case Statement::kListeningReport:
      return of_call_on_bearer(statement.listening_report());
    case Statement::kMediaDistributionRequest:
      return of_call_on_bearer(statement.media_distribution_request());
    case Statement::kMediaDistributionResponse:
      return of_call_on_bearer(statement.media_distribution_response());
    case Statement::kMulticastParticipants:
      return of_call_on_bearer(statement.multicast_participants());
    default:
      return key();
  }
}

}  // namespace tocsin::control
