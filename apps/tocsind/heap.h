// Transparent hugepages for the heap, only while the state is rebuilt. With small pages, faults and
// TLB misses take up to half of a large server's restart. But a fault on a hugepage can wait for
// compaction, which a worker with calls must not.
#pragma once

namespace tocsin::daemon {

// It holds for the whole process, and across exec.
void allow_hugepages(bool allowed);

}  // namespace tocsin::daemon
