// A BM-SC's side of MB2-C with no sockets: it grants TMGIs and bearers, and fails on demand. The
// lab's BM-SC puts Diameter and tunnels around it; simulations use it in virtual time.
#pragma once

#include <map>

#include "control/adapters/mb2c/messages.h"
#include "control/runtime/scheduler.h"

namespace tocsin::lab {

namespace mb2c = control::mb2c;

class SimulatedBmsc {
 public:
  static constexpr std::size_t kMaxServers = 256;

  struct Settings {
    std::array<std::uint8_t, 3> plmn{0x00, 0xf1, 0x10};  // 001-01, the test network
    std::uint32_t first_service_id = 1;                  // keep apart for BM-SCs of one PLMN
    mb2c::Lifetime lifetime{3600};
    std::size_t max_tmgis = 512;
    std::vector<std::uint16_t> service_areas;  // empty means all
    std::vector<std::uint32_t> frequencies;
    // If not zero, an activation is answered "in progress" and confirmed after this long.
    Duration activation_time{};
    std::uint32_t restart_counter = 1;
  };

  // Each TMGI carries at most one.
  struct Bearer {
    Tmgi tmgi;
    mb2c::FlowId flow{};
    mb2c::Qos qos;
    std::vector<std::uint16_t> service_areas;
    Endpoint mb2u;
    bool started = true;
    bool suspended = false;

    bool on_air() const { return started && !suspended; }
  };

  // What the BM-SC stands on. Servers are named by their Diameter identity.
  class Host {
   public:
    virtual ~Host() = default;
    virtual std::optional<Endpoint> open_tunnel() = 0;
    virtual void close_tunnel(const Endpoint& tunnel) = 0;
    // Also called when the bearer is first activated.
    virtual void bearer_changed(const Bearer& bearer) = 0;
    virtual void notify(const std::string& server, const mb2c::Notification& notification) = 0;
  };

  enum class Refusal : std::uint8_t { kNothing, kTmgis, kBearers, kDeallocations };

  SimulatedBmsc(Settings settings, control::Scheduler& scheduler, Host& host)
      : settings_(std::move(settings)), scheduler_(scheduler), host_(host) {}

  mb2c::ActionAnswer answer(const std::string& server, const mb2c::ActionRequest& request);

  // kTmgis refuses refreshes too, and kBearers modifications.
  void refuse(Refusal refusal) { refusal_ = refusal; }
  // These return whether there was such a TMGI or bearer.
  bool expire(Tmgi tmgi);
  bool terminate(const Tmgi& tmgi);
  // The radio network suspends a bearer, so MB2 hears nothing of it: only handsets can report it.
  bool suspend(const Tmgi& tmgi, bool suspended = true);
  // Forgets every TMGI and bearer, and sends each server a heartbeat with the new counter.
  void restart();

  std::vector<Tmgi> tmgis() const;
  std::vector<Bearer> bearers() const;
  // The bearer whose tunnel ends there, if any.
  const Bearer* bearer_at(const Endpoint& mb2u) const;
  std::uint32_t restart_counter() const { return settings_.restart_counter; }

 private:
  struct Grant {
    explicit Grant(control::Scheduler& scheduler) : expiry(scheduler), activation(scheduler) {}

    std::string server;
    std::optional<Bearer> bearer;
    Time expires = kNever;
    control::Timer expiry;
    control::Timer activation;
  };

  mb2c::AllocationResponse allocate(const std::string& server, const mb2c::Allocation& request);
  std::vector<mb2c::DeallocationResponse> deallocate(const std::string& server,
                                                     std::vector<Tmgi> tmgis);
  mb2c::BearerResponse start(const std::string& server, const mb2c::BearerOrder& order);
  mb2c::BearerResponse change(const std::string& server, const mb2c::BearerOrder& order);
  std::uint32_t update(Bearer& bearer, const mb2c::BearerOrder& order);

  std::optional<Tmgi> grant(const std::string& server);
  void renew(const Tmgi& tmgi, Grant& grant);
  Grant* find(const std::string& server, const Tmgi& tmgi);
  std::vector<Tmgi> tmgis_of(const std::string& server) const;
  bool covers(const std::vector<std::uint16_t>& areas) const;
  void end_bearer(Grant& grant);
  void forget(const Tmgi& tmgi);
  void notify(const std::string& server, mb2c::Notification notification);

  Settings settings_;
  control::Scheduler& scheduler_;
  Host& host_;
  Refusal refusal_ = Refusal::kNothing;
  std::map<Tmgi, Grant> grants_;
  std::map<Endpoint, Tmgi> tunnels_;
  std::map<std::string, std::optional<std::uint32_t>> servers_;  // and their restart counters
  std::uint32_t granted_ = 0;
  std::uint16_t last_flow_ = 0;
};

}  // namespace tocsin::lab
