#include "apps/lab/bmsc/simulated_mb2c.h"

#include <algorithm>
#include <utility>

#include "control/adapters/mb2c/supply.h"

namespace tocsin::lab {

class SimulatedMb2c::Connection final : public mb2c::Link {
 public:
  explicit Connection(SimulatedMb2c& network) : network_(network), opening_(network.scheduler_) {}
  ~Connection() override {
    network_.listener_ = nullptr;
    ++network_.life_;
  }

  void start(Listener& listener) override {
    network_.listener_ = &listener;
    opening_.start({}, [this] {
      for (const Site& site : network_.sites_) {
        if (!site.connected) network_.tell_connection(site);
      }
    });
  }

  void send(std::size_t bmsc, const mb2c::ActionRequest& request, Answered answered) override {
    network_.send(network_.sites_[bmsc], request, answered);
  }

 private:
  SimulatedMb2c& network_;
  control::Timer opening_;
};

SimulatedMb2c::SimulatedMb2c(mb2c::Options options, control::Scheduler& scheduler,
                             const SimulatedBmsc::Settings& settings)
    : options_(std::move(options)), scheduler_(scheduler) {
  for (std::size_t i = 0; i < options_.bmsc.size(); ++i) {
    SimulatedBmsc::Settings own = settings;
    own.service_areas = options_.bmsc[i].service_areas;
    own.first_service_id += static_cast<std::uint32_t>(i << 19);
    sites_.emplace_back(*this, i, std::move(own));
  }
}

std::unique_ptr<mb2c::BearerSupply> SimulatedMb2c::open_supply(control::Journal& journal) {
  return mb2c::make_bearer_supply(options_, std::make_unique<Connection>(*this), scheduler_,
                                  journal);
}

void SimulatedMb2c::set_connected(std::size_t index, bool connected) {
  Site& site = sites_.at(index);
  if (std::exchange(site.connected, connected) != connected) tell_connection(site);
}

const SimulatedBmsc::Bearer* SimulatedMb2c::bearer_at(const Endpoint& mb2u) const {
  for (const Site& site : sites_) {
    if (const auto* bearer = site.bmsc.bearer_at(mb2u)) return bearer;
  }
  return nullptr;
}

std::optional<Endpoint> SimulatedMb2c::Site::open_tunnel() {
  for (int tries = 0; tries <= UINT16_MAX; ++tries) {
    const Endpoint tunnel{network.options_.bmsc[index].endpoint.ip, ++network.last_port_};
    if (tunnel.port >= 10'000 && network.bearer_at(tunnel) == nullptr) return tunnel;
  }
  return std::nullopt;
}

void SimulatedMb2c::Site::notify(const std::string& /*server*/,
                                 const mb2c::Notification& notification) {
  if (path.loses_notifications) return;
  network.carry(*this, last_to_server, [this, notification, life = network.life_] {
    if (network.listener_ != nullptr && life == network.life_) {
      network.listener_->notified(index, notification);
    }
  });
}

void SimulatedMb2c::send(Site& site, const mb2c::ActionRequest& request,
                         const mb2c::Link::Answered& answered) {
  if (site.path.loses_requests) return;
  carry(site, site.last_to_bmsc, [this, &site, request, answered, life = life_] {
    mb2c::ActionAnswer answer = site.bmsc.answer(options_.origin_host, request);
    if (site.path.intercept) site.path.intercept(request, answer);
    if (site.path.loses_answers) return;
    carry(site, site.last_to_server, [this, answer, answered, life] {
      if (life == life_) answered(answer);
    });
  });
}

void SimulatedMb2c::carry(const Site& site, Time& last_arrival, control::Scheduler::Task arrive) {
  if (!site.connected) return;
  last_arrival = std::max(last_arrival, scheduler_.now() + site.path.latency);
  scheduler_.schedule(last_arrival - scheduler_.now(), [&site, arrive = std::move(arrive)] {
    if (site.connected) arrive();
  });
}

void SimulatedMb2c::tell_connection(const Site& site) {
  if (listener_ == nullptr) return;
  if (site.connected) {
    listener_->connected(site.index);
  } else {
    listener_->disconnected(site.index, "the simulated connection is broken");
  }
}

}  // namespace tocsin::lab
