// Preloaded under MPICH, which never gives up its core while it waits. With three ranks on two cores, every
// message would otherwise take a time slice of the scheduler.
#include <dlfcn.h>
#include <sched.h>
#include <stddef.h>

typedef unsigned (*Progress)(void* worker);

// UCX's function, which MPICH calls in every loop that waits.
unsigned ucp_worker_progress(void* worker) {
  static Progress next = NULL;
  if (next == NULL) next = (Progress)dlsym(dlopen("libucp.so.0", RTLD_LAZY), "ucp_worker_progress");
  const unsigned events = next(worker);
  if (events == 0) sched_yield();
  return events;
}
