// Converts between the wall clock and protobuf's Timestamp.
#pragma once

#include <google/protobuf/timestamp.pb.h>

#include <chrono>

namespace tocsin::control {

void set_time(google::protobuf::Timestamp& stamp, std::chrono::system_clock::time_point time);
std::chrono::system_clock::time_point time_of(const google::protobuf::Timestamp& stamp);

}  // namespace tocsin::control
