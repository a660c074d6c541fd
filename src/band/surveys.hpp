// Data and their derivatives at all frequencies of a band.
#pragma once

#include "band/band.hpp"

namespace dafmm::band {

/// These are collective, and are the solver's own without a band. With one, the columns of the frequencies
/// follow each other.
Matrix data(Band& band, const fields::Sources& sources, const fields::Sources& receivers);
Matrix incident_data(Band& band, const fields::Sources& sources, const fields::Sources& receivers);
Matrix jacobian(Band& band, const fields::Sources& sources, const fields::Sources& receivers,
                const Matrix& change);
Matrix jacobian_adjoint(Band& band, const fields::Sources& sources, const fields::Sources& receivers,
                        const Matrix& data);

}  // namespace dafmm::band
