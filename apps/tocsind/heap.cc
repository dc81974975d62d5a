#include "apps/tocsind/heap.h"

#include <sys/prctl.h>

extern "C" {
// jemalloc reads it at the first allocation. MALLOC_CONF in the environment overrides it.
const char* malloc_conf = "thp:always,metadata_thp:auto";
}

namespace tocsin::daemon {

void allow_hugepages(bool allowed) {
  prctl(PR_SET_THP_DISABLE, allowed ? 0UL : 1UL, 0UL, 0UL, 0UL);
}

}  // namespace tocsin::daemon
