// Sets up a bearer in a service area where many affiliated members of one group have gathered, and
// releases it some time after they have dispersed (TS 23.280 10.7.3.2).
#pragma once

#include "control/procedures/affiliation/affiliations.h"
#include "control/procedures/mbms/bearers.h"

namespace tocsin::control {

struct DynamicBearerOptions {
  std::uint32_t threshold = 10;  // clients of one group in one area; zero for no dynamic bearers
  // The bearer is released when every group has had fewer than this for the hold time.
  std::uint32_t release_threshold = 5;
  std::chrono::seconds hold{30};
  std::uint32_t max_bearers = 256;
  std::uint32_t qci = 65;
  std::uint32_t bits_per_second = 1'000'000;
};

class DynamicBearers {
 public:
  DynamicBearers(Runtime& runtime, const DynamicBearerOptions& options, Affiliations& affiliations,
                 Locations& locations, Bearers& bearers);

  // Decides for every area whether it needs a bearer. Call it once everything is restored.
  void start();

  // Adds `change` to the number of other servers' clients of the group who are in the area.
  void count_elsewhere(const GroupId& group, std::uint32_t area, int change) {
    count(group, area, change, false);
  }
  // Notes whether a peer wants a bearer in the area. Returns true if the area has one, or can be
  // given one.
  bool set_asked(std::uint32_t area, bool asked);
  // Returns true if this server has a dynamic bearer in the area.
  bool holds(std::uint32_t area) const { return holds_.contains(area); }
  void decide_soon(std::uint32_t area);
  void decide_all();

  // The peers area sets this. It is told whether a bearer is wanted in the area, and whether this
  // server could set one up. It returns true if another server sees to it.
  std::function<bool(std::uint32_t area, bool wanted, bool able)> borrow;
  // Fires with the new number of this server's own clients of a group in an area.
  Signal<const GroupId&, std::uint32_t /* area */, std::uint32_t> counted;

 private:
  struct Count {
    std::uint32_t own = 0;
    std::uint32_t all = 0;
  };
  struct Area {
    absl::flat_hash_map<GroupId, Count> clients;
    std::size_t crowded = 0;    // groups at the threshold
    std::size_t lingering = 0;  // groups at the release threshold
    bool wanted = false;
    bool asked = false;
  };
  // What a client has been counted for.
  struct Presence {
    ServiceAreas areas;
    std::set<GroupId> groups;
  };

  void recount(const ClientId& client);
  void count(const Presence& presence, int change);
  void decide_soon(const ServiceAreas& areas);
  void count(const GroupId& group, std::uint32_t area, int change, bool own);
  v1::BearerConfiguration configuration_for(std::uint32_t area) const;
  bool is_able(std::uint32_t area) const {
    return bearers_.check(configuration_for(area), Bearers::Mode::kDynamic).ok();
  }
  // By a pre-established bearer.
  bool is_covered(std::uint32_t area, bool by_own) const;
  void decide(std::uint32_t area);

  Runtime& runtime_;
  DynamicBearerOptions options_;
  const Affiliations& affiliations_;
  const Locations& locations_;
  Bearers& bearers_;
  absl::flat_hash_map<ClientId, Presence> presences_;
  std::map<std::uint32_t, Area> areas_;
  std::map<std::uint32_t, Timer> holds_;  // one for each dynamic bearer
  std::set<std::uint32_t> undecided_;
  std::set<std::uint32_t> waiting_;  // for another dynamic bearer to go
  Timer decide_;
};

}  // namespace tocsin::control
