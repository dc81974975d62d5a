// Reads the keys of one table of the configuration, and keeps the first error of all tables.
#pragma once

#include "apps/text/toml.h"
#include "control/base/errors.h"
#include "engine/base/ids.h"
#include "engine/wire/address.h"

namespace tocsin::daemon {

using control::excerpt;
using control::invalid;

class Table {
 public:
  Table(const text::Message& message, std::string name, const text::Places& places,
        absl::Status& status)
      : message_(message), prefix_(std::move(name) + "."), places_(places), status_(status) {}

  void check(const std::string& key, const absl::Status& status) {
    status_.Update(places_.blame(prefix_ + key, status));
  }

  // Leaves the default in `value` if the key is not there.
  template <typename Value, typename Unit = Value>
  void number(const char* key, Value& value, std::uint32_t least, std::uint32_t most) {
    const text::Field* field = message_.GetDescriptor()->FindFieldByName(key);
    if (!message_.GetReflection()->HasField(message_, field)) return;
    const std::uint32_t given = message_.GetReflection()->GetUInt32(message_, field);
    check(key, control::check_range("it", given, least, most));
    value = static_cast<Unit>(given);
  }

  void interval(const char* key, Duration& value, std::uint32_t least = 10,
                std::uint32_t most = 60'000) {
    number<Duration, std::chrono::milliseconds>(key, value, least, most);
  }

  std::optional<IpAddress> address(const char* key, const std::string& text) {
    if (text.empty()) return std::nullopt;
    const std::optional<IpAddress> parsed = IpAddress::parse(text);
    if (!parsed || !parsed->is_unicast()) {
      check(key, invalid("{} is not the IP address of one host, such as 192.0.2.1", excerpt(text)));
    }
    return parsed;
  }

  Endpoint endpoint(const std::string& key, const std::string& text) {
    const std::optional<Endpoint> parsed = Endpoint::parse(text);
    if (!parsed) check(key, invalid("{} is not an IP address and a port", excerpt(text)));
    return parsed.value_or(Endpoint());
  }

 private:
  const text::Message& message_;
  std::string prefix_;
  const text::Places& places_;
  absl::Status& status_;
};

}  // namespace tocsin::daemon
