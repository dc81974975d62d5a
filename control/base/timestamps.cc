#include "control/base/timestamps.h"

namespace tocsin::control {

void set_time(google::protobuf::Timestamp& stamp, std::chrono::system_clock::time_point time) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
  stamp.set_seconds(seconds.time_since_epoch().count());
  stamp.set_nanos(static_cast<std::int32_t>(std::chrono::nanoseconds(time - seconds).count()));
}

std::chrono::system_clock::time_point time_of(const google::protobuf::Timestamp& stamp) {
  return std::chrono::system_clock::time_point(std::chrono::seconds(stamp.seconds()) +
                                               std::chrono::nanoseconds(stamp.nanos()));
}

}  // namespace tocsin::control
