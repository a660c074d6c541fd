#include "api/survey_truth.hpp"

#include <numbers>

namespace dafmm::test {
namespace {

using std::numbers::pi;

/// Entry m + orders multiplies J_m(kappa r) exp(i m angle) about the centre.
Values regular_expansion(const std::vector<Waves::Term>& terms, double kappa, Place centre, int orders) {
  Values coefficients(2 * orders + 1);
  for (const auto& [weight, point, angle] : terms) {
    for (int m = -orders; m <= orders; ++m) {
      if (point) {
        const Scalar z((*point)[0] - centre[0], (*point)[1] - centre[1]);
        coefficients[m + orders] +=
            weight * hankel(m, kappa * std::abs(z)) * std::polar(0.25, pi / 2 - m * std::arg(z));
      } else {
        const double phase = kappa * (centre[0] * std::cos(angle) + centre[1] * std::sin(angle));
        coefficients[m + orders] += weight * std::polar(1.0, phase + m * (pi / 2 - angle));
      }
    }
  }
  return coefficients;
}

/// What H_m each J_m gives rise to: the Fourier coefficients of a plane wave's far field.
Values bump_responses(double kappa, Scalar height, int orders) {
  std::vector<double> angles(4 * orders);
  for (std::size_t k = 0; k < angles.size(); ++k) angles[k] = 2 * pi * k / angles.size();
  const Values far = Series(kappa, height, 0).far_field(angles);
  Values responses(orders + 1);
  for (int m = 0; m <= orders; ++m) {
    for (std::size_t k = 0; k < angles.size(); ++k) responses[m] += far[k] * std::cos(m * angles[k]);
    responses[m] *= std::sqrt(pi * kappa) / Scalar(1, -1) / (4.0 * orders);
  }
  return responses;
}

}  // namespace

Waves&& Waves::points(const std::vector<Place>& places) {
  list.add_points(places);
  for (const Place& place : places) entries.push_back({{1, place}});
  return std::move(*this);
}

Waves&& Waves::plane_waves(const std::vector<double>& angles) {
  list.add_plane_waves(angles);
  for (const double angle : angles) entries.push_back({{1, {}, angle}});
  return std::move(*this);
}

Waves&& Waves::far_fields(const std::vector<double>& angles) {
  list.add_far_fields(angles);
  for (const double angle : angles)
    entries.push_back({{std::polar(1 / std::sqrt(8 * pi * kappa), pi / 4), {}, angle + pi}});
  return std::move(*this);
}

Waves&& Waves::array(const std::vector<Place>& places, const Values& weights) {
  list.add_array(places, weights);
  entries.emplace_back();
  for (std::size_t k = 0; k < places.size(); ++k) entries.back().push_back({weights[k], places[k]});
  return std::move(*this);
}

// The travelling part of the spectrum of exp(-(y / waist)^2), by the midpoint rule.
Waves&& Waves::beam(Place focus, double angle, double waist) {
  list.add_beam(focus, angle, waist);
  constexpr int count = 2000;
  std::vector<Term>& terms = entries.emplace_back();
  double at_focus = 0;
  for (int k = 0; k < count; ++k) {
    const double turn = pi * ((k + 0.5) / count - 0.5);
    const double weight = std::cos(turn) * std::exp(-std::pow(kappa * waist * std::sin(turn) / 2, 2));
    const double phase = kappa * (focus[0] * std::cos(angle + turn) + focus[1] * std::sin(angle + turn));
    terms.push_back({std::polar(weight, -phase), {}, angle + turn});
    at_focus += weight;
  }
  for (Term& term : terms) term.weight /= at_focus;
  return std::move(*this);
}

Waves&& Waves::callback(Place point) {
  list.add_function([=](double wavenumber, double x, double y) { return green(wavenumber, point, {x, y}); });
  entries.push_back({{1, point}});
  return std::move(*this);
}

std::vector<Place> ring(int count, double radius, double first_angle) {
  std::vector<Place> places;
  for (const double angle : fan(count))
    places.push_back({radius * std::cos(first_angle + angle), radius * std::sin(first_angle + angle)});
  return places;
}

Values true_data(const Bump& bump, const Waves& sources, const Waves& receivers) {
  const double kappa = sources.kappa;
  const int orders = static_cast<int>(kappa / 2) + 11;
  const Values responses = bump_responses(kappa, bump.height, orders);
  std::vector<Values> heard;
  heard.reserve(receivers.entries.size());
  for (const auto& terms : receivers.entries)
    heard.push_back(regular_expansion(terms, kappa, bump.centre, orders));
  Values data;
  for (const auto& terms : sources.entries) {
    const Values sent = regular_expansion(terms, kappa, bump.centre, orders);
    for (const Values& receiver : heard) {
      Scalar sum = 0;
      for (int m = -orders; m <= orders; ++m)
        sum += (m % 2 == 0 ? 1.0 : -1.0) * responses[std::abs(m)] * sent[orders + m] * receiver[orders - m];
      data.push_back(Scalar(0, -4) * sum);
    }
  }
  return data;
}

Scalar Disc::operator()(double x, double y) const {
  return std::hypot(x - centre[0], y - centre[1]) < radius ? contrast : 0;
}

Solver Disc::solver(double tolerance) const {
  Solver result(PETSC_COMM_WORLD, Scene::kappa, Scene::domain, tolerance);
  result.set_contrast(*this, radius / 2);
  return result;
}

Values Disc::data(const std::vector<Place>& sources, const std::vector<Place>& receivers) const {
  constexpr double outer = Scene::kappa;
  const double inner = outer * std::sqrt(1 + contrast);
  // By order, and by how many of the two points lie inside.
  std::vector<std::array<Scalar, 3>> factors;
  for (int m = 0; m < 40; ++m) {
    const Scalar in = hankel(m, inner * radius);
    const Scalar out = hankel(m, outer * radius);
    const Scalar in_slope = m / radius * in - inner * hankel(m + 1, inner * radius);
    const Scalar out_slope = m / radius * out - outer * hankel(m + 1, outer * radius);
    const Scalar scale = Scalar(0, m > 0 ? -0.5 : -0.25) / (in_slope.real() * out - in.real() * out_slope);
    factors.push_back({scale * (in_slope.real() * out.real() - in.real() * out_slope.real()),
                       scale * Scalar(0, 2 / (pi * radius)), scale * (in_slope * out - in * out_slope)});
  }
  const auto offset = [&](Place place) { return Scalar(place[0] - centre[0], place[1] - centre[1]); };
  const auto radial = [&](int m, double r) { return r < radius ? ::jn(m, inner * r) : hankel(m, outer * r); };
  Values values;
  for (const Place& source : sources) {
    for (const Place& receiver : receivers) {
      const Scalar from = offset(source);
      const Scalar to = offset(receiver);
      const int inside = (std::abs(from) < radius ? 1 : 0) + (std::abs(to) < radius ? 1 : 0);
      Scalar sum = inside > 0 ? -green(outer, source, receiver) : 0;
      if (inside == 2)
        sum += source == receiver ? std::log(outer / inner) / (2 * pi) : green(inner, source, receiver);
      for (int m = 0; m < std::ssize(factors); ++m) {
        sum += factors[m][inside] * radial(m, std::abs(from)) * radial(m, std::abs(to)) *
               std::cos(m * (std::arg(from) - std::arg(to)));
      }
      values.push_back(sum);
    }
  }
  return values;
}

Values transposed(const Values& data, Index columns) {
  Values result;
  for (Index column = 0; column < columns; ++column) {
    for (std::size_t k = column; k < data.size(); k += columns) result.push_back(data[k]);
  }
  return result;
}

void check_data(const Solver& solver, const Values& data, const Values& truth, double tolerance) {
  CAPTURE(solver.shortfall(), solver.figure(DAFMM_ERROR_ESTIMATE), solver.figure(DAFMM_ITERATIONS),
          solver.figure(DAFMM_UNKNOWNS), solver.figure(DAFMM_REFINEMENTS));
  CHECK(error(data, truth) <= tolerance);
  CHECK(solver.figure(DAFMM_TOLERANCE_MET) == 1);
}

ScopedOptions force(Path path) {
  return ScopedOptions{{{"-ksp_type", path == Path::direct ? KSPPREONLY : KSPGMRES}}};
}

Path path_of(const Solver& solver) {
  return solver.figure(DAFMM_ITERATIONS) == 0 ? Path::direct : Path::iterated;
}

Messages::Messages(Solver& solver) {
  solver.set_monitor([this](DafmmEvent event, const std::string& phase, const std::string& message) {
    if (event == DAFMM_PHASE_END) all += phase + ": " + message + "\n";
  });
}

}  // namespace dafmm::test
