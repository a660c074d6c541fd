// The kinds of source, under the names by which the upper layers know them.
#pragma once

#include "background/background.hpp"

namespace dafmm::fields {

using background::Beam;
using background::FarField;
using background::FieldFunction;
using background::PlaneWave;
using background::PointArray;
using background::PointSource;
using background::Source;
using background::Sources;

using background::are_same;
using background::name_of;
using background::numbers_of;
using background::singular_points;

}  // namespace dafmm::fields
