// The whole uring or socket worker on loopback, beside the faster of two loops that only send: one
// with io_uring and one with sendmmsg.
#include "bench/bare_kernel.h"
#include "bench/comparison.h"
#include "drivers/data_plane.h"
#include "drivers/kernel/kernel_loop.h"
#include "drivers/kernel/socket/socket_transport.h"
#include "drivers/kernel/uring/uring_transport.h"

namespace tocsin::bench {
namespace {

using drivers::Descriptor;
using drivers::Driver;
using drivers::kernel::SocketAddress;

constexpr int kKernelTurns = 100;
// As many talkers' packets as surely fit a socket's buffer.
constexpr std::uint32_t kMaxBacklog = 64;

// Takes a free port of every loopback address. It is never read, so once it is full the kernel
// drops each copy at the last step of its delivery.
struct LoopbackSocket {
  LoopbackSocket() {
    setsockopt(descriptor.get(), SOL_SOCKET, SO_BINDTODEVICE, "lo", 2);
    SocketAddress address = SocketAddress::of({test::ip("0.0.0.0")});
    socklen_t size = address.size();
    if (bind(descriptor.get(), &address.any, size) != 0) return;
    getsockname(descriptor.get(), &address.any, &size);
    port = address.endpoint().port;
  }

  void send_as(const IpAddress& source, const Endpoint& to, test::Datagram& bytes) const {
    SocketAddress address = SocketAddress::of(to);
    iovec data{bytes.data(), bytes.size()};
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(in_pktinfo))> control{};
    const msghdr header{&address, address.size(), &data, 1, control.data(), control.size()};
    const cmsghdr item{CMSG_LEN(sizeof(in_pktinfo)), IPPROTO_IP, IP_PKTINFO};
    const in_pktinfo from{.ipi_spec_dst = SocketAddress::of({source}).v4.sin_addr};
    std::memcpy(control.data(), &item, sizeof item);
    std::memcpy(&control[CMSG_LEN(0)], &from, sizeof from);
    sendmsg(descriptor.get(), &header, 0);
  }

  Descriptor descriptor{socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)};
  std::uint16_t port = 0;
};

engine::LocalAddresses free_ports() {
  const LoopbackSocket media;
  const LoopbackSocket floor;
  return {test::ip("127.0.0.1"), std::nullopt, media.port, floor.port};
}

void run(benchmark::State& state, Driver driver, const Workload& workload) {
  const LoopbackSocket talkers;
  const LoopbackSocket sink;
  const AddressPlan plan{127, talkers.port, sink.port};
  const engine::Settings settings = settings_for(free_ports());
  const auto all_sockets = drivers::kernel::Sockets::open(settings, 1);
  if (!all_sockets.ok()) return state.SkipWithError(all_sockets.status().ToString().c_str());
  const drivers::kernel::Sockets& sockets = all_sockets->front();
  engine::WorkerQueues worker_queues(1);
  drivers::Doorbell doorbell;
  drivers::Counters counters;
  auto transport = driver == Driver::kUring
                       ? drivers::uring::UringTransport::open(sockets, doorbell, counters)
                       : std::make_unique<drivers::SocketTransport>(sockets, doorbell, counters);
  if (!transport.ok()) return state.SkipWithError(transport.status().ToString().c_str());
  drivers::kernel::KernelLoop loop({0, settings, worker_queues, doorbell, counters}, sockets,
                                   *std::move(transport));
  set_up_calls(workload, plan, worker_queues, [&] { loop.work(); });

  // From the worker's own socket, so that its options are the same.
  BareKernel bare(sockets.at(engine::Port::kMedia, drivers::kernel::Family::kV4).sending(),
                  workload, plan);
  const Endpoint server{test::ip("127.0.0.1"), settings.local.media_port};
  test::Datagram packet = test::rtp_packet(1, workload.packet_size);
  Turns turns(workload.groups);
  Rate tocsin;
  Rate bare_uring;
  Rate bare_sendmmsg;
  while (state.KeepRunning()) {
    for (std::uint32_t left = BareKernel::kCopiesPerTurn / workload.legs; left != 0;) {
      const std::uint32_t packets = std::min(left, kMaxBacklog);
      left -= packets;
      for (std::uint32_t i = 0; i < packets; ++i) {
        talkers.send_as(plan.talker(turns.next()).ip, server, packet);
      }
      tocsin.time([&] {
        while (loop.work()) {
        }
        return packets * workload.legs;
      });
    }
    bare_uring.time([&] { return bare.send_with_uring(); });
    bare_sendmmsg.time([&] { return bare.send_with_sendmmsg(); });
  }
  state.counters["bare_uring"] = bare_uring.per_second();
  if (!was_faultless(state, tocsin.copies(), worker_queues, {&counters, 1})) return;
  report(state, tocsin.per_second(), std::max(bare_uring.per_second(), bare_sendmmsg.per_second()));
}

void uring(benchmark::State& state, const Workload& workload) {
  run(state, Driver::kUring, workload);
}

void sockets(benchmark::State& state, const Workload& workload) {
  run(state, Driver::kSocket, workload);
}

BENCHMARK_CAPTURE(uring, voice, kVoice)->Iterations(kKernelTurns);
BENCHMARK_CAPTURE(uring, video, kVideo)->Iterations(kKernelTurns);
BENCHMARK_CAPTURE(uring, small, kSmall)->Iterations(kKernelTurns);
BENCHMARK_CAPTURE(uring, stadium, kStadium)->Iterations(kKernelTurns);
BENCHMARK_CAPTURE(uring, mbms, kMbms)->Iterations(kKernelTurns);
BENCHMARK_CAPTURE(sockets, voice, kVoice)->Iterations(kKernelTurns);
BENCHMARK_CAPTURE(sockets, video, kVideo)->Iterations(kKernelTurns);
BENCHMARK_CAPTURE(sockets, small, kSmall)->Iterations(kKernelTurns);
BENCHMARK_CAPTURE(sockets, stadium, kStadium)->Iterations(kKernelTurns);
BENCHMARK_CAPTURE(sockets, mbms, kMbms)->Iterations(kKernelTurns);

}  // namespace
}  // namespace tocsin::bench
