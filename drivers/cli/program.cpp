#include "cli/program.hpp"

#include <petscksp.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <dafmm/dafmm.hpp>
#include <filesystem>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "io/edit_distance.hpp"
#include "parallel/blas_threads.hpp"
#include "parallel/lone_failure.hpp"
#include "parallel/petsc.hpp"

namespace dafmm::cli {
namespace {

std::vector<std::string> unread_options() {
  PetscInt count = 0;
  char** names = nullptr;
  char** values = nullptr;
  check(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  std::vector<std::string> unread;
  unread.reserve(count);
  for (PetscInt k = 0; k < count; ++k) unread.push_back(text("-", names[k]));
  check(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
  return unread;
}

/// PETSc reads many of its own options late, so only those that resemble ours can be refused up front.
void refuse_misspellings(const std::string& help) {
  std::vector<std::string> known;
  std::istringstream lines(help);
  for (std::string name, rest; lines >> name && std::getline(lines, rest);) known.push_back(name);
  for (const std::string& given : unread_options()) {
    if (std::find(known.begin(), known.end(), given) != known.end()) continue;
    const std::string name =
        text("-", given.substr(0, given.find('=')).substr(given.starts_with("--") ? 2 : 1));
    std::pair<std::size_t, std::string> best{name.size(), ""};
    for (const std::string& option : known) {
      const bool abbreviates =
          std::min(name.size(), option.size()) >= 4 && (option.starts_with(name) || name.starts_with(option));
      const std::size_t distance = io::edit_distance(name, option);
      best = std::min(
          best, {abbreviates ? std::min<std::size_t>(distance, name.size() > 6 ? 2 : 1) : distance, option});
    }
    bool ours = best.first <= (name.size() > 6 ? 2 : 1);
    for (const char* family :
         {"-contrast", "-index",   "-grid_", "-incident",   "-output", "-mat_dafmm", "-pc_hodlr", "-source",
          "-receiver", "-data",    "-speed", "-background", "-freq",   "-density",   "-polari",   "-raw",
          "-layer",    "-continu", "-trace", "-wavel",      "-atten",  "-quality",   "-shape"}) {
      ours = ours || name.starts_with(family);
    }
    if (!ours || best.second.empty()) continue;
    throw InputError(text("unknown option ", given, ": did you mean ", best.second,
                          given.find('=') != std::string::npos ? ", with a space before its value?" : "?"));
  }
}

/// The command line as PETSc should see it.
struct Arguments {
  Arguments(int argc, char** argv) {
    for (int k = 0; k < argc; ++k) {
      std::string word = argv[k];
      const std::string previous = k > 0 ? argv[k - 1] : "";
      if (word == "-help" || word == "--help" || word == "-h") {
        wants_help = true;
        if (k + 1 == argc || std::string(argv[k + 1]) != "petsc") continue;
        word = std::string("-help");
        ++k;
      }
      // PETSc would take a formula such as -exp(x) for an option. No option has these characters.
      if (previous.ends_with("_expr") &&
          (word.size() == 2 || word.find_first_of("()*/^+-<>?", 1) != std::string::npos) &&
          word.starts_with('-')) {
        word = text(" ", word);
      }
      // PETSc takes :yaml for the file's format, and fills in ${NAME} itself.
      if ((previous == "-options_file" || previous == "-options_file_yaml") &&
          word.find("${") == std::string::npos)
        option_files.push_back(word.ends_with(":yaml") ? word.substr(0, word.rfind(':')) : word);
      words.push_back(word);
    }
    for (std::string& word : words) pointers.push_back(word.data());
    pointers.push_back(nullptr);
  }

  std::vector<std::string> words;
  std::vector<char*> pointers;
  std::vector<std::string> option_files;
  bool wants_help = false;
};

bool lists_petsc_options() {
  PetscBool asked = PETSC_FALSE;
  check(PetscOptionsHasHelp(nullptr, &asked));
  return asked == PETSC_TRUE;
}

/// Page faults cost a short run a fifth of its time. So freed blocks are kept for reuse, and the heap's first
/// stretch is offered huge pages. Pages that are never touched take no memory.
void avoid_page_faults() {
#ifdef __GLIBC__
  constexpr std::size_t stretch = std::size_t{512} << 20;
  rlimit limit{};
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur != RLIM_INFINITY) return;
  mallopt(M_TRIM_THRESHOLD, 2 * stretch - 1);
  mallopt(M_TOP_PAD, stretch);
  char* const start = static_cast<char*>(sbrk(0));
  void* volatile growth = std::malloc(16 << 20);
  madvise(start, static_cast<char*>(sbrk(0)) - start, MADV_HUGEPAGE);
  std::free(growth);
  mallopt(M_TOP_PAD, 1 << 20);
#endif
}

/// A reader that stops early, such as head, must not cost the run its files. Ignoring the signal is not
/// enough, since PetscInitialize sets its own handler and then prints.
void block_pipe_signal() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
}

/// Why standard output first failed, as an errno. The stream remembers only that it did.
int output_error = 0;

void note_output(bool written) {
  if (!written && output_error == 0) output_error = errno;
}

/// Whether all that we and PETSc printed has arrived. If not, it says so.
bool finish_output(const std::string& program) {
  note_output(std::fflush(stdout) == 0);
  // A network's file system may hold an error back until a descriptor is closed.
  if (const int copy = dup(STDOUT_FILENO); copy >= 0) note_output(close(copy) == 0);
  // A reader that has left, as `head` does, wanted no more.
  if (output_error == EPIPE || (output_error == 0 && std::ferror(stdout) == 0)) return true;
  std::fprintf(stderr, "%s: cannot write standard output: %s\n", program.c_str(),
               output_error != 0 ? std::strerror(output_error) : "some of it is lost");
  return false;
}

/// The exception in flight, which the library or the program itself may have thrown.
Failure current_failure() {
  try {
    throw;
  } catch (const Error& error) {
    return describe(std::make_exception_ptr(PetscFailure(error.code(), error.what())));
  } catch (...) {
    return describe(std::current_exception());
  }
}

/// Bad input throws on all ranks together. Running out of memory may not, and must not leave the others
/// waiting. Returns the message.
std::string abort_if_alone(const std::string& program, const Communicator& failures) {
  constexpr double patience = 10;
  const Failure failure = current_failure();
  std::string message = program + ": " + failure.message;
  Meeting(failures.get())
      .wait_or_abort(failure.message.starts_with("out of memory") ? patience_without_memory : patience,
                     message, bad_input);
  return message;
}

Status run_guarded(const std::string& program, const std::function<Status()>& work) {
  const Communicator failures(MPI_COMM_WORLD);
  try {
    return work();
  } catch (...) {
    const std::string message = abort_if_alone(program, failures);
    if (failures.rank() == 0) std::fprintf(stderr, "%s\n", message.c_str());
    return bad_input;
  }
}

Status run_in_petsc(const std::string& program, Arguments& arguments,
                    const std::function<Status(Session&)>& body) {
  const Communicator world(MPI_COMM_WORLD);
  world.together(claim_blas_buffer);
  // PETSc would answer a missing options file with a stack trace.
  world.together([&] {
    for (const std::string& file : arguments.option_files) {
      if (world.rank() == 0 && (access(file.c_str(), R_OK) != 0 || std::filesystem::is_directory(file))) {
        throw InputError("cannot read the options file " + file);
      }
    }
  });
  int count = static_cast<int>(arguments.words.size());
  char** words = arguments.pointers.data();
  block_pipe_signal();
  check(PetscInitialize(&count, &words, nullptr, nullptr));
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  // For MPI's own threads, where it is not blocked.
  std::signal(SIGPIPE, SIG_IGN);
  Session session(program, arguments.wants_help);
  const Status status = body(session);
  for (const std::string& name : unread_options()) {
    // These are read by PetscFinalize.
    const bool late = name.starts_with("-log") || name.starts_with("-options_") ||
                      name.starts_with("-malloc") || name.starts_with("-memory") ||
                      name.starts_with("-objects") || name == "-citations";
    if (!late && !arguments.wants_help) session.warn(text("warning: option ", name, " was not used"));
  }
  return status;
}

}  // namespace

Session::Session(std::string program, bool wants_help)
    : program_(std::move(program)),
      wants_help_(wants_help || lists_petsc_options()),
      start_(MPI_Wtime()),
      comm_(PETSC_COMM_WORLD) {}

void Session::end_if_alone(const Communicator& failures) const { abort_if_alone(program_, failures); }

bool Session::answer_help(const std::string& introduction, const std::string& epilogue,
                          const std::string& more_options) {
  const std::string help = options_.help_text() + more_options;
  if (wants_help_) {
    // Under PETSc's own -help, this lists the solver's options.
    Handle<KSP> ksp;
    check(KSPCreate(comm_.get(), ksp.receive()));
    if (lists_petsc_options()) check(KSPSetFromOptions(ksp));
    say(introduction + "\n\n" + help + epilogue);
  } else {
    refuse_misspellings(help);
  }
  return wants_help_;
}

void Session::say(const std::string& line) const {
  if (comm_.rank() != 0) return;
  note_output(std::printf("%s\n", line.c_str()) >= 0 && std::fflush(stdout) == 0);
}

void Session::warn(const std::string& line) const {
  if (comm_.rank() == 0) std::fprintf(stderr, "%s: %s\n", program_.c_str(), line.c_str());
}

std::string Session::all_options() {
  char* options = nullptr;
  check(PetscOptionsGetAll(nullptr, &options));
  std::string line = options;
  check(PetscFree(options));
  return line;
}

io::RunCost Session::cost() const {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
#ifdef __APPLE__
  constexpr double per_megabyte = 1 << 20;
#else
  constexpr double per_megabyte = 1 << 10;
#endif
  return {comm_.size(), comm_.max(MPI_Wtime() - start_),
          comm_.sum(static_cast<double>(usage.ru_maxrss) / per_megabyte)};
}

int run_program(const std::string& program, int argc, char** argv,
                const std::function<Status(Session&)>& body) {
  const OneBlasThread one_thread;
  avoid_page_faults();
  int threading = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &threading);
  Arguments arguments(argc, argv);
  const Status status = run_guarded(program, [&] { return run_in_petsc(program, arguments, body); });
  if (PetscInitializeCalled == PETSC_TRUE) static_cast<void>(PetscFinalize());
  MPI_Finalize();
  return status == bad_input || finish_output(program) ? status : bad_input;
}

}  // namespace dafmm::cli
