// What the drivers share: start-up, -help, misspelt options, one error message, and the exit status.
#pragma once

#include <functional>
#include <string>

#include "io/report.hpp"
#include "parallel/communicator.hpp"
#include "parallel/option_reader.hpp"

namespace dafmm::cli {

enum Status { solved = 0, not_converged = 1, bad_input = 2 };

class Session {
 public:
  Session(std::string program, bool wants_help);

  const Communicator& comm() const { return comm_; }
  OptionReader& options() { return options_; }

  /// Collective. Call it once all options have been read. With -help it prints them between the two texts and
  /// returns true. Otherwise it throws InputError if an option that nobody has read looks like one of ours.
  /// `more_options` are lines of help on options that the library will read.
  bool answer_help(const std::string& introduction, const std::string& epilogue = "",
                   const std::string& more_options = "");

  /// The first rank prints a line, on standard output or after the program's name on standard error.
  void say(const std::string& line) const;
  void warn(const std::string& line) const;

  /// Call it while handling an exception. Aborts the job unless all ranks of `failures` do, since the others
  /// would wait. Nothing else may use that communicator.
  void end_if_alone(const Communicator& failures) const;

  /// The options database, as one line.
  static std::string all_options();

  /// Collective. Time and memory so far.
  io::RunCost cost() const;

 private:
  std::string program_;
  bool wants_help_;
  double start_;
  Communicator comm_;
  OptionReader options_;
};

/// Runs `body` between PetscInitialize and PetscFinalize, and returns the exit status. If standard output
/// fails, `body` still writes its files, and the status is that of any file that cannot be written.
int run_program(const std::string& program, int argc, char** argv,
                const std::function<Status(Session&)>& body);

}  // namespace dafmm::cli
