// Finds the areas that a location is in, at a cost that hardly grows with their number.
#pragma once

#include "control/base/geometry/area.h"

namespace tocsin::control {

class AreaIndex {
 public:
  AreaIndex();
  ~AreaIndex();

  // Adds an area, in place of any that has the same name.
  void put(const std::string& name, const Area& area);
  void erase(const std::string& name);

  // Returns the names of the areas that the location is in, in order.
  std::vector<std::string> containing(const v1::Location& location) const;

 private:
  struct Tree;

  std::unique_ptr<Tree> tree_;
};

}  // namespace tocsin::control
