// Reads the PEM files that a table of the configuration names for TLS. gRPC would only say that it
// cannot listen, or cannot connect.
#pragma once

#include "apps/tocsind/table.h"

namespace tocsin::daemon {

// Each gives nothing for an empty path, and tells the table of what is wrong.
std::string read_certificate(Table& table, const std::string& key, const std::string& path);
std::string read_key(Table& table, const std::string& path, const std::string& certificate);
// Tells the table if gRPC's OpenSSL would refuse the certificate's key.
void check_strength(Table& table, const std::string& certificate);

}  // namespace tocsin::daemon
