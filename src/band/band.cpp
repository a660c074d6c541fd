#include "band/band.hpp"

#include "band/notes.hpp"
#include "parallel/memory.hpp"
#include "parallel/record.hpp"
#include "tuning/band.hpp"
#include "tuning/solve.hpp"

namespace dafmm::band {

struct Outcome {
  solve::Figures figures;
  std::vector<std::string> warnings;
  std::string result;
};

void transfer(Record& record, Outcome& outcome) {
  solve::Figures& f = outcome.figures;
  record(f.unknowns, f.leaves, f.order, f.refinements, f.iterations, f.converged, f.error_estimate,
         f.tolerance_met, f.shortfall, f.product_error, f.seconds, outcome.warnings, outcome.result);
}

namespace {

std::string place_of(const Sweep& sweep, Index job) {
  return sweep.jobs.size() > 1 && !sweep.damps ? text("at kappa = ", sweep.jobs[job].kappa, ": ") : "";
}

/// Warnings that differ only in their numbers are one.
std::string wording_of(std::string warning) {
  std::erase_if(warning,
                [](char c) { return std::string_view("0123456789.+-e").find(c) != std::string_view::npos; });
  return warning;
}

}  // namespace

/// Some jobs of a sweep, on the groups of one deal.
class Round {
 public:
  Round(Band& band, const Sweep& sweep, const Deal& deal, const Communicator& group, Index done_before)
      : band_(band),
        sweep_(sweep),
        model_(band.solver()),
        group_(group),
        notes_(model_.comm(), deal),
        done_before_(done_before) {
    if (deal.groups == 1) return;
    const std::optional<double> limit = model_.settings().memory_limit;
    memory_ = (limit ? *limit : total_memory(model_.comm())) * group.size() / deal.ranks;
  }

  /// Fills in the records of this group's jobs on its leader. Those that need more than the group's share of
  /// the memory stay empty.
  void run(std::span<const Index> own, std::vector<std::string>& records) {
    std::exception_ptr failure;
    model_.comm().together(group_, [&] {
      try {
        for (const Index job : own) records[job] = attempt(job);
      } catch (const std::bad_alloc& error) {
        // Unless all of its group know, they are waiting for this rank.
        if (group_.size() > 1 && dynamic_cast<const OutOfMemory*>(&error) == nullptr) throw;
        failure = std::current_exception();
      } catch (...) {
        failure = std::current_exception();
      }
      // A group that has only heard of a failure leaves the message to the one that met it.
      if (group_.max(was_stopped_ ? 1 : 0) > 0) failure = nullptr;
      if (failure) notes_.fail();
      notes_.close([&] {
        try {
          if (!failure) tell_progress();
        } catch (...) {
          failure = std::current_exception();
        }
      });
      if (failure) std::rethrow_exception(failure);
    });
  }

 private:
  void tell_progress() {
    if (notes_.jobs_done() == told_) return;
    told_ = notes_.jobs_done();
    model_.progress().update_alone(text(done_before_ + told_, " of ", sweep_.jobs.size(), " done"));
  }

  void listen() {
    notes_.poll();
    was_stopped_ = notes_.another_has_failed();
    if (was_stopped_) throw InputError("another frequency has failed");
    tell_progress();
    if (model_.interrupt()) model_.interrupt()();
  }

  std::string attempt(Index job) {
    std::unique_ptr<solve::Solver> member;
    if (sweep_.keeps_solvers) member = std::move(band_.members_[job]);
    if (!member) member = std::make_unique<solve::Solver>(group_, sweep_.jobs[job].kappa);
    std::string record;
    try {
      record = solve(*member, job);
    } catch (const InputError& refusal) {
      if (!lacks_memory(*member)) throw InputError(place_of(sweep_, job) + refusal.what());
    } catch (const PetscFailure& error) {
      if (error.code == PETSC_ERR_USER_INPUT && !lacks_memory(*member))
        throw InputError(place_of(sweep_, job) + error.what());
      if (!lacks_memory(*member)) throw;
    }
    if (lacks_memory(*member)) return {};
    notes_.finish_job();
    group_.together([&] { listen(); });
    if (sweep_.keeps_solvers) keep(std::move(member), job);
    return record;
  }

  bool lacks_memory(const solve::Solver& member) const {
    return memory_ < HUGE_VAL && member.has_lacked_memory();
  }

  std::string solve(solve::Solver& member, Index job) {
    Outcome outcome;
    solve::Settings settings = model_.settings();
    settings.kappa = sweep_.jobs[job].kappa;
    settings.tolerance = sweep_.jobs[job].tolerance;
    settings.memory_share = memory_;
    settings.is_damped = sweep_.damps;
    if (member.follow(model_, settings) && band_.dispersion_) band_.dispersion_(member);
    member.set_interrupt([this] { listen(); });
    member.set_monitor([&outcome](solve::Event event, const std::string&, const std::string& message) {
      if (event == solve::Event::warning) outcome.warnings.push_back(message);
    });

    const Checkpoint& checkpoint = band_.checkpoint_;
    const bool is_kept = sweep_.subject && !checkpoint.folder.empty();
    const std::string path = is_kept ? checkpoint.path_for(member, *sweep_.subject) : "";
    std::string record;
    group_.together([&] { record = path.empty() ? "" : Checkpoint::load(path).value_or(""); });
    if (group_.max(record.empty() ? 0 : 1) > 0) return record;

    outcome.result = sweep_.work(member, job);
    outcome.figures = member.figures();
    group_.together([&] {
      if (group_.rank() != 0 || lacks_memory(member)) return;
      record = Record()(outcome).take();
      if (is_kept) checkpoint.store(path, record);
    });
    return record;
  }

  /// Those that come later keep only their grids. Letting the oldest go would leave none for the next sweep.
  void keep(std::unique_ptr<solve::Solver> member, Index job) {
    double bytes = member->bytes();
    for (const auto& [other, kept] : band_.members_) bytes += kept ? kept->bytes() : 0;
    if (bytes > tuning::idle_memory_share * member->memory_limit()) member->release();
    member->set_monitor(nullptr);
    member->set_interrupt(nullptr);
    band_.members_[job] = std::move(member);
  }

  Band& band_;
  const Sweep& sweep_;
  solve::Solver& model_;
  const Communicator& group_;
  Notes notes_;
  Index done_before_;
  double memory_ = HUGE_VAL;
  int told_ = 0;
  bool was_stopped_ = false;
};

void Band::set_kappas(std::vector<Wavenumber> kappas) {
  if (!std::equal(kappas.begin(), kappas.end(), kappas_.begin(), kappas_.end(),
                  [](Wavenumber a, Wavenumber b) { return a.value() == b.value(); }))
    members_.clear();
  kappas_ = std::move(kappas);
}

void Band::set_dispersion(Dispersion dispersion) {
  dispersion_ = std::move(dispersion);
  members_.clear();
}

std::string Band::subject_of(const char* kind, const fields::Sources& sources,
                             const fields::Sources& receivers) const {
  for (const fields::Sources* list : {&sources, &receivers}) {
    for (const fields::Source& source : *list) {
      if (!checkpoint_.folder.empty() && std::holds_alternative<fields::FieldFunction>(source))
        throw InputError("a checkpoint cannot tell a source that is a function from another; use none");
    }
  }
  return Record()(std::string(kind), fields::numbers_of(sources), fields::numbers_of(receivers)).take();
}

std::vector<Job> Band::jobs() const {
  std::vector<Job> all;
  all.reserve(kappas_.size());
  for (const Wavenumber kappa : kappas_) all.push_back({kappa, solver_.settings().tolerance});
  return all;
}

void Band::run(const Sweep& sweep) {
  const Communicator& comm = solver_.comm();
  const Index count = std::ssize(sweep.jobs);
  const double half_width = grid::root_square(solver_.material().domain()).half_width;
  std::vector<double> costs;
  for (const Job& job : sweep.jobs)
    costs.push_back(tuning::frequency_cost(job.kappa * half_width, job.tolerance));
  // Processors may round differently.
  comm.broadcast(costs);
  const Deal deal(costs, comm.size());
  const int own_group = deal.group_of(comm.rank());
  if (std::exchange(last_deal_, deal.owners) != deal.owners) {
    members_.clear();
    group_ = comm.split(own_group);
  }

  solver_.occupy([&](solve::Figures& figures) {
    solver_.progress().begin(sweep.phase);
    std::vector<std::string> records(count);
    std::vector<Index> jobs;
    for (Index job = 0; job < count; ++job) {
      if (deal.owners[job] == own_group) jobs.push_back(job);
    }
    Round(*this, sweep, deal, *group_, 0).run(jobs, records);

    // All ranks together take what a group had no room for.
    std::vector<int> holders(count);
    for (Index job = 0; job < count; ++job) holders[job] = records[job].empty() ? -1 : comm.rank();
    comm.reduce_in_place(holders.data(), holders.size(), MPI_MAX);
    jobs.clear();
    for (Index job = 0; job < count; ++job) {
      if (holders[job] < 0) jobs.push_back(job);
    }
    if (!jobs.empty()) {
      members_.clear();
      Sweep rest = sweep;
      rest.keeps_solvers = false;
      const Deal as_one({}, comm.size());
      Round(*this, rest, as_one, comm, count - std::ssize(jobs)).run(jobs, records);
    }

    std::set<std::string> warned;
    std::set<std::string>& told = sweep.warned != nullptr ? *sweep.warned : warned;
    for (Index job = 0; job < count; ++job) {
      std::string record = std::move(records[job]);
      comm.broadcast(record, std::max(holders[job], 0));
      Outcome outcome;
      comm.together([&] {
        Record{record}(outcome);
        sweep.take(job, outcome.result, outcome.figures);
      });
      if (!outcome.figures.shortfall.empty()) outcome.figures.shortfall.insert(0, place_of(sweep, job));
      job == 0 ? static_cast<void>(figures = outcome.figures) : figures.include(outcome.figures);
      for (const std::string& warning : outcome.warnings) {
        if (told.insert(wording_of(warning)).second) solver_.progress().warn(warning);
      }
    }
    figures.frequencies = count;
    solver_.progress().end(text(count, " of ", count, " done",
                                deal.groups > 1 ? text(", by ", deal.groups, " groups of ranks") : ""));
  });
}

}  // namespace dafmm::band
