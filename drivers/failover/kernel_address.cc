#include "drivers/failover/kernel_address.h"

#include <absl/strings/str_cat.h>
#include <arpa/inet.h>
#include <libmnl/libmnl.h>
#include <linux/filter.h>
#include <linux/if_packet.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <sys/ioctl.h>

#include "drivers/descriptor.h"
#include "drivers/ip/host_messages.h"
#include "drivers/ip/protocols.h"

namespace tocsin::drivers {
namespace {

class KernelAddress final : public MediaAddress, private drivers::FrameSink {
 public:
  static constexpr int kMaxFramesPerLook = 256;

  KernelAddress(unsigned index, const engine::LocalAddresses& local)
      : index_(index), interface_{.local = local} {}
  ~KernelAddress() override { change(RTM_DELADDR, {}); }

  // Returns errno, or zero.
  int open(const std::string& name) {
    if (!netlink_ || mnl_socket_bind(netlink_.get(), 0, MNL_SOCKET_AUTOPID) != 0) return errno;
    for (const drivers::EtherType type : {drivers::EtherType::kArp, drivers::EtherType::kIpv6}) {
      if (const int error = listen_for(type); error != 0) return error;
    }
    ifreq request{};
    name.copy(request.ifr_name, IFNAMSIZ - 1);
    if (ioctl(sockets_[0].get(), SIOCGIFHWADDR, &request) != 0) return errno;
    std::memcpy(interface_.mac.data(), request.ifr_hwaddr.sa_data, interface_.mac.size());
    const int error = change(RTM_DELADDR, {});
    return error == EADDRNOTAVAIL ? 0 : error;
  }

  absl::Status hold(std::chrono::seconds lifetime) override {
    const int error = change(RTM_NEWADDR, lifetime);
    return error == 0
               ? absl::OkStatus()
               : absl::UnavailableError(absl::StrCat(
                     "cannot add the media address to cluster.interface: ", std::strerror(error)));
  }

  void release() override { change(RTM_DELADDR, {}); }
  void announce() override { drivers::announce(interface_, *this); }

  bool contested() override {
    bool found = false;
    std::array<std::uint8_t, 256> bytes{};
    for (const Descriptor& socket : sockets_) {
      for (int taken = 0; taken < kMaxFramesPerLook; ++taken) {
        const ssize_t size = recv(socket.get(), bytes.data(), bytes.size(), MSG_DONTWAIT);
        if (size <= 0) break;
        const drivers::Frame frame =
            drivers::parse_frame(interface_, {bytes.data(), static_cast<std::size_t>(size)});
        const auto* discovery = std::get_if<drivers::Discovery>(&frame);
        found |= discovery != nullptr && interface_.has(discovery->sender.ip);
      }
    }
    return found;
  }

 private:
  void send(Bytes frame) override {
    const sockaddr_ll link{.sll_family = AF_PACKET,
                           .sll_protocol = htons(wire::load16(&frame[12])),
                           .sll_ifindex = static_cast<int>(index_)};
    sendto(sockets_[0].get(), frame.data(), frame.size(), MSG_DONTWAIT,
           reinterpret_cast<const sockaddr*>(&link), sizeof link);
  }

  // Of IPv6 only ICMP, or the socket would get a copy of all media.
  int listen_for(drivers::EtherType type) {
    const int fd = sockets_.emplace_back(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0)).get();
    std::array<sock_filter, 4> program{
        {{BPF_LD | BPF_B | BPF_ABS, 0, 0, drivers::kEthernetHeaderSize + 6},
         {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, kIcmpv6Protocol},
         {BPF_RET | BPF_K, 0, 0, UINT16_MAX},
         {BPF_RET | BPF_K, 0, 0, 0}}};
    const sock_fprog filter{program.size(), program.data()};
    const sockaddr_ll link{.sll_family = AF_PACKET,
                           .sll_protocol = htons(raw(type)),
                           .sll_ifindex = static_cast<int>(index_)};
    const bool done = fd >= 0 &&
                      (type == drivers::EtherType::kArp ||
                       setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) == 0) &&
                      bind(fd, reinterpret_cast<const sockaddr*>(&link), sizeof link) == 0;
    return done ? 0 : errno;
  }

  // Each is a host address that is never preferred, so that no other connection takes it as its
  // source.
  int change(std::uint16_t type, std::chrono::seconds lifetime) {
    int error = 0;
    for (const std::optional<IpAddress>& address : {interface_.local.v4, interface_.local.v6}) {
      if (!address || !netlink_) continue;
      alignas(nlmsghdr) std::array<char, 1024> buffer{};
      nlmsghdr* header = mnl_nlmsg_put_header(buffer.data());
      header->nlmsg_type = type;
      header->nlmsg_flags =
          NLM_F_REQUEST | NLM_F_ACK | (type == RTM_NEWADDR ? NLM_F_CREATE | NLM_F_REPLACE : 0);
      const Bytes octets = address->octets();
      *static_cast<ifaddrmsg*>(mnl_nlmsg_put_extra_header(header, sizeof(ifaddrmsg))) = {
          .ifa_family = static_cast<std::uint8_t>(address->is_v4() ? AF_INET : AF_INET6),
          .ifa_prefixlen = static_cast<std::uint8_t>(8 * octets.size()),
          .ifa_flags = IFA_F_NODAD,
          .ifa_index = index_};
      mnl_attr_put(header, IFA_LOCAL, octets.size(), octets.data());
      const ifa_cacheinfo times{.ifa_valid = static_cast<std::uint32_t>(lifetime.count())};
      if (type == RTM_NEWADDR) mnl_attr_put(header, IFA_CACHEINFO, sizeof times, &times);
      const ssize_t size = mnl_socket_sendto(netlink_.get(), header, header->nlmsg_len) < 0
                               ? -1
                               : mnl_socket_recvfrom(netlink_.get(), buffer.data(), buffer.size());
      if (size < 0 || mnl_cb_run(buffer.data(), size, 0, 0, nullptr, nullptr) < 0) error = errno;
    }
    return error;
  }

  unsigned index_;
  drivers::Interface interface_;
  std::unique_ptr<mnl_socket, decltype(&mnl_socket_close)> netlink_{
      mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC), mnl_socket_close};
  std::vector<Descriptor> sockets_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<MediaAddress>> open_kernel_address(
    const std::string& interface, const engine::LocalAddresses& local) {
  const unsigned index = if_nametoindex(interface.c_str());
  if (index == 0)
    return absl::NotFoundError("cluster.interface: there is no " + interface +
                               "; `ip link` lists those that there are");
  auto address = std::make_unique<KernelAddress>(index, local);
  if (const int error = address->open(interface); error != 0)
    return absl::FailedPreconditionError(absl::StrCat("cluster.interface: cannot use ", interface,
                                                      " (", std::strerror(error),
                                                      "); it needs CAP_NET_ADMIN and CAP_NET_RAW"));
  return address;
}

}  // namespace tocsin::drivers
