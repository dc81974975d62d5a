// MB2-C in virtual time: a SimulatedBmsc for each BM-SC in the options, and paths to them that can
// be slow or fail. The BM-SCs outlive any one supply, so the server's side can be restarted.
#pragma once

#include <deque>

#include "apps/lab/bmsc/simulated_bmsc.h"
#include "control/adapters/mb2c/link.h"
#include "control/adapters/mb2c/mb2c.h"

namespace tocsin::lab {

class SimulatedMb2c {
 public:
  struct Path {
    Duration latency = std::chrono::milliseconds(5);  // each way; messages keep their order
    bool loses_requests = false;
    bool loses_answers = false;
    bool loses_notifications = false;
    // Sees each request that arrives, and may alter its answer.
    std::function<void(const mb2c::ActionRequest&, mb2c::ActionAnswer&)> intercept;

    void silence(bool silent) { loses_requests = loses_answers = loses_notifications = silent; }
  };

  // Each BM-SC has these settings, its own service areas, and its own range of TMGIs. Its tunnels
  // end at the address of its endpoint. Run the scheduler no more once this is destroyed.
  SimulatedMb2c(mb2c::Options options, control::Scheduler& scheduler,
                const SimulatedBmsc::Settings& settings = {});

  // The real supply, over these paths. There is one at a time, and it is destroyed before this.
  std::unique_ptr<mb2c::BearerSupply> open_supply(control::Journal& journal);

  SimulatedBmsc& bmsc(std::size_t index = 0) { return sites_.at(index).bmsc; }
  Path& path(std::size_t index = 0) { return sites_.at(index).path; }
  // Breaks or makes the connection, which the supply notices at once.
  void set_connected(std::size_t index, bool connected);

  // At whichever BM-SC.
  const SimulatedBmsc::Bearer* bearer_at(const Endpoint& mb2u) const;

 private:
  class Connection;

  struct Site final : SimulatedBmsc::Host {
    Site(SimulatedMb2c& owner, std::size_t number, SimulatedBmsc::Settings settings)
        : network(owner), index(number), bmsc(std::move(settings), owner.scheduler_, *this) {}

    std::optional<Endpoint> open_tunnel() override;
    void close_tunnel(const Endpoint&) override {}
    void bearer_changed(const SimulatedBmsc::Bearer&) override {}
    void notify(const std::string& server, const mb2c::Notification& notification) override;

    SimulatedMb2c& network;
    std::size_t index;
    SimulatedBmsc bmsc;
    Path path;
    bool connected = true;
    Time last_to_bmsc;
    Time last_to_server;
  };

  void send(Site& site, const mb2c::ActionRequest& request, const mb2c::Link::Answered& answered);
  void carry(const Site& site, Time& last_arrival, control::Scheduler::Task arrive);
  void tell_connection(const Site& site);

  const mb2c::Options options_;
  control::Scheduler& scheduler_;
  std::deque<Site> sites_;
  mb2c::Link::Listener* listener_ = nullptr;
  std::uint64_t life_ = 0;  // of the supply
  std::uint16_t last_port_ = 0;
};

}  // namespace tocsin::lab
