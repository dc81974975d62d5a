// The roles that a server takes.
#pragma once

namespace tocsin::control {

// TS 23.280 10.7.3.9.1.
struct Roles {
  bool participating = true;  // it has users, and their sessions
  bool controlling = true;    // it hosts groups
  bool bearer = true;         // it has MBMS bearers
};

}  // namespace tocsin::control
