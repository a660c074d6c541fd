// The steps that every new kernel and Mat takes on its way to the caller.
#pragma once

#include <string>

#include "petsc/mat_shell.hpp"

namespace dafmm::api {

/// Collective. Ranks with different options would wait for each other for ever.
void require_same_options(const Communicator& comm, const petsc::MatOptions& options);

/// Collective. Prints the error of a product, if the options ask for it.
void report_product_error(petsc::Kernel& kernel, const petsc::MatOptions& options);

/// Collective. Gives `mat` its prefix, answers -mat_view, and returns the caller's reference.
Mat hand_over(Handle<Mat> mat, const std::string& prefix);

}  // namespace dafmm::api
