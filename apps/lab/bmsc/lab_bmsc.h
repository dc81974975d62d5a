// The lab's BM-SC: a SimulatedBmsc behind a real Diameter node and real tunnels.
#pragma once

#include "apps/lab/bmsc/simulated_bmsc.h"
#include "apps/lab/bmsc/tunnels.h"
#include "control/adapters/mb2c/codec.h"
#include "control/adapters/mb2c/node.h"

namespace tocsin::lab {

class LabBmsc final : private SimulatedBmsc::Host, private mb2c::Node::Listener {
 public:
  // The node is open.
  LabBmsc(SimulatedBmsc::Settings settings, control::Scheduler& scheduler, mb2c::Node& node,
          Tunnels& tunnels);

  SimulatedBmsc& logic() { return logic_; }
  const Tunnels& tunnels() const { return tunnels_; }
  // While silent it ignores MB2-C and sends none, but keeps its connections and bearers.
  void set_silent(bool silent) { silent_ = silent; }

 private:
  struct Route {
    std::string realm;
    std::string neighbour;
  };

  mb2c::Message requested(mb2c::Message request, const std::string& neighbour) override;
  std::optional<Endpoint> open_tunnel() override;
  void close_tunnel(const Endpoint& tunnel) override;
  void bearer_changed(const SimulatedBmsc::Bearer& bearer) override;
  void notify(const std::string& server, const mb2c::Notification& notification) override;

  mb2c::Node& node_;
  Tunnels& tunnels_;
  SimulatedBmsc logic_;
  std::map<std::string, Route> routes_;  // by server
  bool silent_ = false;
};

}  // namespace tocsin::lab
