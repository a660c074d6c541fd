// The caller's lists as a period takes them: by Bloch wavenumber, and with the held orders put back.
#pragma once

#include "background/bloch_sources.hpp"
#include "fields/sources.hpp"
#include "solve/ports.hpp"

namespace dafmm::solve {

/// Collective. The data of some sources at some receivers while orders are held, at the period's present
/// wavenumber. The tolerance is relative to their norm or to the next number. It gives their figures too.
using HeldData =
    std::function<Matrix(const fields::Sources&, const fields::Sources&, double, double, Figures&)>;

/// Lives for one solve. Keeps a reference to the context. Every member function is collective.
class PeriodicLists {
 public:
  PeriodicLists(Context& context, HeldData held_data);

  const background::PeriodPtr& period() const { return background_.period(); }

  /// Some sources of one Bloch wavenumber, and what their data need.
  struct Group {
    std::vector<Index> places;  ///< In the caller's list.
    fields::Sources sources;
    fields::Sources receivers;
    Completion completion{};
  };

  /// The sources in the form of a period, with the waves that they and any medium send into held orders.
  fields::Sources converted(const fields::Sources& given, bool has_medium) const;
  /// Tunes the period to each group in turn. Derivatives need the whole fields of the receivers too, and no
  /// completion.
  void for_groups(const fields::Sources& sources, const fields::Sources& receivers, bool for_derivatives,
                  const std::function<void(const Group&)>& visit);

  /// Adds the cost and the error of the held orders to the context's figures.
  void report() const;

 private:
  double bloch_of(const fields::Source& source) const;
  /// For sources of the present wavenumber. Without a medium, only their bare waves are put back.
  void restore(std::span<fields::Source> sources, bool has_medium) const;
  /// A row for each held order, and a column for each source.
  Matrix held_amplitudes(const fields::Sources& sources, std::span<const double> held,
                         const Matrix& own) const;
  Completion completion(const fields::Sources& sources, const fields::Sources& receivers) const;

  Context& context_;
  background::Background background_;
  HeldData held_data_;
  mutable std::optional<Figures> held_figures_;
};

}  // namespace dafmm::solve
