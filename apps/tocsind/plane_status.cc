#include "apps/tocsind/plane_status.h"

namespace tocsin::daemon {
namespace {

void describe_latencies(const drivers::Latencies& latencies, v1::Histogram& histogram) {
  for (std::size_t i = 0; i < latencies.counts.size(); ++i) {
    histogram.set_count(histogram.count() + latencies.counts[i]);
    if (i == drivers::kLatencyLimitsInMicroseconds.size()) break;
    v1::Histogram::Bucket& bucket = *histogram.add_buckets();
    bucket.set_max_seconds(drivers::kLatencyLimitsInMicroseconds[i] / 1e6);
    bucket.set_count(histogram.count());
  }
  histogram.set_sum_seconds(std::chrono::duration<double>(latencies.sum).count());
}

void describe_nic(const drivers::DeviceCounters& device, v1::NicStatus& nic) {
  nic.set_name(device.name);
  nic.set_driver(device.driver);
  nic.set_link_up(device.link_up);
  nic.set_received_count(device.received);
  nic.set_sent_count(device.sent);
  nic.set_missed_count(device.missed);
  nic.set_no_buffer_count(device.no_buffer);
  nic.set_receive_error_count(device.receive_errors);
  nic.set_send_error_count(device.send_errors);
  for (const drivers::DeviceCounters::Queue& counted : device.queues) {
    v1::NicStatus::Queue& queue = *nic.add_queues();
    queue.set_received_count(counted.received);
    queue.set_sent_count(counted.sent);
    queue.set_dropped_count(counted.dropped);
  }
}

}  // namespace

void describe_plane(const drivers::DataPlane& plane, const engine::WorkerQueues& worker_queues,
                    v1::ServerStatus& status) {
  status.set_driver(std::string(name_of(plane.driver())));
  engine::CounterValues counters = worker_queues.counter_totals();
  plane.add_counters(counters);
  status.mutable_counters()->insert(counters.begin(), counters.end());
  describe_latencies(plane.floor_latencies(), *status.mutable_floor_latency());
  for (const drivers::DeviceCounters& device : plane.devices())
    describe_nic(device, *status.add_nics());
}

}  // namespace tocsin::daemon
