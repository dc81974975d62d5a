// The state of the Linux interface beneath net_af_packet or net_af_xdp. Those drivers report a link
// that is always up, and know nothing of its MTU.
#pragma once

#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <optional>
#include <string>

#include "drivers/descriptor.h"

namespace tocsin::drivers::dpdk {

struct KernelLink {
  std::string name;
  bool enabled = false;
  bool running = false;
  int mtu = 0;
};

// Nothing if the interface has gone.
inline std::optional<KernelLink> read_kernel_link(unsigned index) {
  const Descriptor handle(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ifreq request{};
  request.ifr_ifindex = static_cast<int>(index);
  if (ioctl(handle.get(), SIOCGIFNAME, &request) != 0 ||
      ioctl(handle.get(), SIOCGIFFLAGS, &request) != 0) {
    return std::nullopt;
  }
  KernelLink link{request.ifr_name, (request.ifr_flags & IFF_UP) != 0,
                  (request.ifr_flags & IFF_RUNNING) != 0};
  if (ioctl(handle.get(), SIOCGIFMTU, &request) != 0) return std::nullopt;
  link.mtu = request.ifr_mtu;
  return link;
}

}  // namespace tocsin::drivers::dpdk
