// Geographic areas: GeoJSON (RFC 7946), cells and service areas.
#pragma once

#include <memory>
#include <vector>

#include "control/base/errors.h"
#include "tocsin/v1/location.pb.h"

namespace tocsin::control {

// Copies share one shape.
class Area {
 public:
  static constexpr std::size_t kMaxGeoJsonBytes = 1 << 20;
  static constexpr std::size_t kMaxListed = 1024;

  // Compiles an area. An error says which polygon is wrong, and how.
  static absl::StatusOr<Area> parse(const v1::Area& area);

  // Returns true if the location is in the area. A position on the edge is inside.
  bool contains(const v1::Location& location) const;
  // Returns true if there is at least one location, and each is outside. A location that cannot be
  // compared with the area, such as a report with no fix, does not count as outside, so that it
  // costs nobody a call.
  bool excludes_all(const std::vector<const v1::Location*>& locations) const;

  struct Shape;
  const Shape& shape() const { return *shape_; }

 private:
  explicit Area(std::shared_ptr<const Shape> shape) : shape_(std::move(shape)) {}

  std::shared_ptr<const Shape> shape_;
};

absl::Status check_position(const v1::Position& position);

}  // namespace tocsin::control
