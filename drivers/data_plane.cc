#include "drivers/data_plane.h"

namespace tocsin::drivers {

std::string_view name_of(Driver driver) {
  switch (driver) {
    case Driver::kUring:
      return "uring";
    case Driver::kSocket:
      return "socket";
    case Driver::kDpdk:
      return "dpdk";
  }
  return {};
}

std::optional<Driver> parse_driver(std::string_view name) {
  for (const Driver driver : {Driver::kUring, Driver::kSocket, Driver::kDpdk}) {
    if (name == name_of(driver)) return driver;
  }
  return std::nullopt;
}

}  // namespace tocsin::drivers
