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
  // Never called from inside want or release, which it may itself call.
  class Observer {
   public:
    virtual ~Observer() = default;
    // Called again, with no bearer_down before it, when a modification has taken effect.
    virtual void bearer_up(const std::string& name, const ActiveBearer& bearer) = 0;
    // Also called for each failed attempt to bring the bearer up. Not called after release.
    virtual void bearer_down(const std::string& name, const std::string& reason) = 0;
  };

  virtual ~BearerSupply() = default;

  // Whether the request is well formed and some configured BM-SC could serve it.
  virtual absl::Status check(const BearerRequest& request) const = 0;

  // Idempotent. A changed request modifies the bearer, or establishes it again where MB2 cannot.
  virtual void want(const std::string& name, const BearerRequest& request) = 0;
  virtual void release(const std::string& name) = 0;

  // At start-up: restore, then want for every bearer that is still needed, then start, which frees
  // whatever was stored and is no longer wanted.
  virtual absl::Status restore() = 0;
  virtual void start(Observer& observer) = 0;

  virtual std::vector<BmscState> bmscs() const = 0;
};

}  // namespace tocsin::control::mb2c
