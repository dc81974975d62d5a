// Geographic areas: GeoJSON (RFC 7946), cells and service areas.
#pragma once

#include <memory>

#include "control/runtime/errors.h"
#include "tocsin/v1/location.pb.h"

namespace tocsin::control {

// Copies share one shape.
class Area {
 public:
  static constexpr std::size_t kMaxGeoJsonBytes = 1 << 20;
  static constexpr std::size_t kMaxListed = 1024;

  // An error says which polygon is wrong, and how.
  static absl::StatusOr<Area> parse(const v1::Area& area);

  // The edge is inside.
  bool contains(const v1::Location& location) const;
  // Whether the location is given in a form that the area is given in too. If not, it says nothing
  // about being inside.
  bool can_place(const v1::Location& location) const;

 private:
  struct Shape;

  explicit Area(std::shared_ptr<const Shape> shape) : shape_(std::move(shape)) {}

  std::shared_ptr<const Shape> shape_;
};

absl::Status check_position(const v1::Position& position);

}  // namespace tocsin::control
