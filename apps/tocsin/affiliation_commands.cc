// Affiliation to groups.
#include "apps/tocsin/command.h"
#include "tocsin/v1/affiliation.pb.h"

namespace tocsin::cli {

Commands affiliation_commands() {
  const std::vector<Argument> arguments{user_argument(), group_argument("group_ids"),
                                        client_argument(), service_argument()};
  return {
      {"affiliate", "Affiliate a user to groups", &v1::AffiliateRequest::default_instance(),
       arguments},
      {"deaffiliate", "De-affiliate a user from groups",
       &v1::DeaffiliateRequest::default_instance(), arguments},
      {"affiliation", "Who is affiliated to what"},
      {"affiliation change",
       "Change another user's affiliations",
       &v1::ChangeAffiliationsRequest::default_instance(),
       {user_argument("changes.1.user_id"),
        {"--as", "user_id", "The user who does it", Arity::kRequired},
        {"--affiliate", "changes.1.affiliate_group_ids", "A group to affiliate to"},
        {"--deaffiliate", "changes.1.deaffiliate_group_ids", "A group to de-affiliate from"},
        {"--negotiated", "negotiated", "Ask the user first"},
        {"--timeout-seconds", "timeout_seconds", "How long the user has; by default 30"},
        service_argument()}},
      {"affiliation answer",
       "Answer a negotiated change",
       &v1::AnswerAffiliationChangeRequest::default_instance(),
       {{"negotiation", "negotiation_id", "Its number"},
        {"accept", "accept", "yes or no"},
        {"--as", "user_id", "The user who was asked", Arity::kRequired}}},
      {"affiliation list",
       "List the affiliations of a group or a user",
       &v1::ListAffiliationsRequest::default_instance(),
       {{"--group", "group_id", "The group's URI"}, {"--user", "user_id", "The user's URI"}},
       {{"USER", "user_id"},
        {"CLIENT", "client_id"},
        {"GROUP", "group_id"},
        {"SERVICE", "service"}}},
  };
}

}  // namespace tocsin::cli
