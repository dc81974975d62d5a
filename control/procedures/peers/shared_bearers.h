// Which bearers servers know of each other's, and who sets one up for a crowd (TS 23.280 10.7.3.9.2
// steps 3 to 5, and 16). Of the servers that could, the one with the lowest ID is asked, so that
// two which want a bearer at the same moment ask the same one.
#pragma once

#include "control/procedures/mbms/mbms.h"
#include "control/procedures/peers/links.h"
#include "control/runtime/backlog.h"

namespace tocsin::control {

class SharedBearers {
 public:
  SharedBearers(Runtime& runtime, const DynamicBearerOptions& options, const Groups& groups,
                Mbms& mbms, Links& links);

  // Offers the restored bearers to the peers.
  void start();

  // Returns the link to the bearer's owner, or null if the owner has not offered the bearer for
  // this server's calls.
  Link* lender_of(const Bearer& bearer) const;

  // Fires when a borrowed bearer has appeared, or other servers now offer it.
  Signal<const std::string& /* TMGI */> lender_changed;

 private:
  void offer(const std::string& tmgi);
  void borrow(const std::string& tmgi);
  void publish_presence(const GroupId& group, std::uint32_t area, std::uint32_t clients);
  bool discover(std::uint32_t area, bool wanted, bool able);
  void respond(std::uint32_t area);
  void review(const Bearer& bearer);

  Runtime& runtime_;
  DynamicBearerOptions options_;
  const Groups& groups_;
  Mbms& mbms_;
  Links& links_;
  Publications<std::string> offers_;
  Publications<std::uint32_t> requests_;
  Publications<std::uint32_t> responses_;
  std::map<std::tuple<const Link*, std::string, std::uint32_t>, std::uint32_t> presences_;
  Backlog<std::string> to_offer_;
  Backlog<std::uint32_t> to_respond_;
};

}  // namespace tocsin::control
