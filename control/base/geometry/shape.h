// An Area's geometry. Only the two files that need Boost.Geometry include this.
#pragma once

#include <boost/geometry/algorithms/covered_by.hpp>
#include <boost/geometry/algorithms/equals.hpp>
#include <boost/geometry/geometries/geometries.hpp>
#include <boost/geometry/index/rtree.hpp>
#include <boost/geometry/strategies/strategies.hpp>

#include <set>

#include "control/base/geometry/area.h"

namespace tocsin::control {

namespace geometry = boost::geometry;

// GeoJSON's edges are straight in longitude and latitude (RFC 7946 3.1.1), so this is exact.
using Point = geometry::model::point<double, 2, geometry::cs::cartesian>;
using Polygon = geometry::model::polygon<Point>;
using Box = geometry::model::box<Point>;
using Boxes = geometry::index::rtree<std::pair<Box, std::size_t>, geometry::index::quadratic<16>>;

struct Area::Shape {
  std::vector<Polygon> polygons;
  Boxes bounds;  // with each polygon's place
  std::set<std::string> cells;
  std::set<std::uint32_t> service_areas;
};

inline Point point_of(const v1::Position& position) {
  return {position.longitude(), position.latitude()};
}

}  // namespace tocsin::control
