// MBMS bearers as the rest of the control plane sees them: say which are wanted, and hear when
// each is up or down. TMGIs, retries and the BM-SCs' failures stay behind this interface.
#pragma once

#include <absl/status/status.h>

#include <optional>
#include <string>
#include <vector>

#include "engine/wire/address.h"
#include "engine/wire/tmgi.h"

namespace tocsin::control::mb2c {

struct BearerRequest {
  // A BM-SC's name. Empty chooses by service area, trying the next when one refuses or is down.
  std::string bmsc;
  std::vector<std::uint16_t> service_areas;
  std::uint8_t qci = 65;
  std::uint32_t bits_per_second = 0;
  std::uint8_t arp_priority = 5;  // 1 (highest) to 15

  bool operator==(const BearerRequest&) const = default;
};

struct ActiveBearer {
  std::string bmsc;
  Tmgi tmgi;
  Endpoint mb2u;
  std::vector<std::uint32_t> frequencies;

  bool operator==(const ActiveBearer&) const = default;
};

struct BmscState {
  std::string name;
  bool connected = false;  // and answering
  std::optional<std::uint32_t> restart_counter;
  std::size_t bearers = 0;  // that are up
};

class BearerSupply {
 public:
  // It is never called from inside `want` or `release`, and it may call them itself.
  class Observer {
   public:
    virtual ~Observer() = default;
    // Says that the bearer is up. It is called again, with no `bearer_down` before it, when a
    // modification has taken effect.
    virtual void bearer_up(const std::string& name, const ActiveBearer& bearer) = 0;
    // Says that the bearer is lost, or that an attempt to bring it up has failed. It is not called
    // after `release`.
    virtual void bearer_down(const std::string& name, const std::string& reason) = 0;
  };

  virtual ~BearerSupply() = default;

  // Fails unless the request is well formed and some configured BM-SC could serve it.
  virtual absl::Status check(const BearerRequest& request) const = 0;

  // Asks for a bearer, and keeps it up. Repeating it does nothing. A changed request modifies the
  // bearer, or establishes it again where MB2-C cannot modify it.
  virtual void want(const std::string& name, const BearerRequest& request) = 0;
  virtual void release(const std::string& name) = 0;

  // At start-up, call `restore`, then `want` for every bearer that is still needed, and then
  // `start`, which frees whatever was stored and is no longer wanted.
  virtual absl::Status restore() = 0;
  virtual void start(Observer& observer) = 0;

  virtual std::vector<BmscState> bmscs() const = 0;
};

}  // namespace tocsin::control::mb2c
