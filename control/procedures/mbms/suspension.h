// MBMS suspension (TS 23.280 10.7.3.8): a few listeners in each cell are told to report it, and
// while any cell has reported it, the bearer carries no calls.
#pragma once

#include "control/procedures/mbms/listening_table.h"

namespace tocsin::control {

class Suspension {
 public:
  // There is more than one, so that a handset which is gone does not leave its cell unwatched.
  static constexpr std::size_t kReportersPerCell = 2;

  Suspension(Runtime& runtime, const SessionTable& sessions, Locations& locations, Bearers& bearers,
             ListeningTable& listening_table);

  // Call it once all listeners are restored, so that a cell without any is known to be empty.
  void start() { started_ = true; }

  // 10.7.3.8. Takes a client's report that the bearer is suspended in its cell, or has resumed.
  absl::Status report(const v1::ReportSuspensionRequest& request);

  std::size_t reporter_count(const Bearer& bearer) const;

 private:
  struct Cell {
    std::set<ClientId> reporters;
    std::set<ClientId> others;
  };
  // Of one bearer. Clients that have not said where they are share the cell with no name.
  struct Watch {
    std::map<std::string, Cell> cells;
    absl::flat_hash_map<ClientId, std::string> cell_of;
    bool carried_over = false;  // it is suspended in a cell that did not itself say so
  };

  void add(const Bearer& bearer, const ClientId& client, const std::string& name);
  void remove(const Bearer& bearer, const ClientId& client);
  void carry_over(const Bearer& bearer);
  void instruct(const Bearer& bearer, const ClientId& client, const std::string& cell,
                bool enabled);

  Runtime& runtime_;
  const SessionTable& sessions_;
  const Locations& locations_;
  Bearers& bearers_;
  const ListeningTable& listening_table_;
  std::map<Bearer::Id, Watch> watches_;
  bool started_ = false;
};

}  // namespace tocsin::control
