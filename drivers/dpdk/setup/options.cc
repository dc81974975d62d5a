#include "drivers/dpdk/setup/options.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_split.h>
#include <fnmatch.h>

namespace tocsin::drivers::dpdk {
namespace {

constexpr std::uint16_t kMaxVlan = 4094;
// Their rings share each worker's buffers.
constexpr std::size_t kMaxBondMembers = 8;

absl::Status invalid(const auto&... parts) {
  return absl::InvalidArgumentError(absl::StrCat(parts...));
}

bool is_pci_address(const std::string& name) {
  return fnmatch("[[:xdigit:]]*:[[:xdigit:]][[:xdigit:]].[0-7]", name.c_str(), 0) == 0;
}

absl::Status check_bond(const DpdkOptions& options) {
  std::vector<std::string> members = bond_members(options);
  std::ranges::sort(members);
  const auto arguments = arguments_of(options.device);
  const bool has_mode =
      std::ranges::any_of(arguments, [](const auto& pair) { return pair.first == "mode"; });
  if (has_mode && !members.empty() && members.size() <= kMaxBondMembers &&
      std::ranges::adjacent_find(members) == members.end()) {
    return absl::OkStatus();
  }
  return invalid(
      "dpdk.device: a bond needs a mode and from 1 to ", kMaxBondMembers,
      " different members, as in net_bonding0,mode=1,member=0000:3b:00.0,member=0000:3b:00.1");
}

absl::Status check_family(const Interface& interface, bool v4) {
  const char* suffix = v4 ? "v4" : "v6";
  const Subnet& subnet = v4 ? interface.v4 : interface.v6;
  const std::optional<IpAddress>& own = v4 ? interface.local.v4 : interface.local.v6;
  if (own && own->is_loopback()) {
    return invalid("media.addresses: ", own->to_string(),
                   " is a loopback address; give the dpdk driver a free one on its port's network");
  }
  const int bits = v4 ? 32 : 128;
  if (subnet.prefix_length == 0 || subnet.prefix_length > bits) {
    return invalid("dpdk.prefix_length_", suffix, " must be from 1 to ", bits);
  }
  if (!subnet.gateway) return absl::OkStatus();
  const IpAddress gateway = *subnet.gateway;
  const std::string key = absl::StrCat("dpdk.gateway_", suffix, ": ", gateway.to_string());
  if (gateway.is_v4() != v4) return invalid(key, " is not an IP", suffix, " address");
  if (!own) return invalid(key, " needs an IP", suffix, " address in media.addresses");
  if (gateway.is_multicast() || interface.next_hop(gateway) != gateway ||
      !interface.is_on_link(gateway)) {
    return invalid(key, " is not another host in ", own->to_string(), "/", subnet.prefix_length,
                   "; correct it or dpdk.prefix_length_", suffix);
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status check_options(const DpdkOptions& options, const engine::LocalAddresses& local) {
  if (device_name(options.device).empty()) {
    return invalid(
        "dpdk.device: give a PCI address such as 0000:3b:00.0, or a virtual device such as "
        "net_af_packet0,iface=eth1");
  }
  if (options.vlan && (*options.vlan == 0 || *options.vlan > kMaxVlan)) {
    return invalid("dpdk.vlan must be from 1 to ", kMaxVlan, "; leave it out to send no tag");
  }
  const std::uint16_t min_mtu = local.v6 ? kMinMtuV6 : kMinMtuV4;
  if (options.mtu < min_mtu || options.mtu > kMaxMtu) {
    return invalid("dpdk.mtu must be from ", min_mtu, " to ", kMaxMtu);
  }
  const Interface interface = interface_of(options, local);
  absl::Status status = check_family(interface, true);
  status.Update(check_family(interface, false));
  if (is_bond(options)) status.Update(check_bond(options));
  return status;
}

Interface interface_of(const DpdkOptions& options, const engine::LocalAddresses& local) {
  return {.local = local,
          .v4 = {options.prefix_length_v4, options.gateway_v4},
          .v6 = {options.prefix_length_v6, options.gateway_v6},
          .vlan = options.vlan,
          .mtu = options.mtu};
}

std::string device_name(const std::string& device) {
  std::string name = device.substr(0, device.find(','));
  if (!is_pci_address(name)) return name;
  absl::AsciiStrToLower(&name);
  return std::ranges::count(name, ':') == 1 ? "0000:" + name : name;
}

std::vector<std::pair<std::string, std::string>> arguments_of(const std::string& device) {
  const std::vector<std::string> parts = absl::StrSplit(device, ',', absl::SkipEmpty());
  std::vector<std::pair<std::string, std::string>> arguments;
  for (std::size_t i = 1; i < parts.size(); ++i) {
    const std::pair<std::string, std::string> argument =
        absl::StrSplit(parts[i], absl::MaxSplits('=', 1));
    arguments.push_back(argument);
  }
  return arguments;
}

bool is_af_packet(const DpdkOptions& options) {
  return options.device.starts_with("net_af_packet");
}

bool is_af_xdp(const DpdkOptions& options) { return options.device.starts_with("net_af_xdp"); }

bool is_bond(const DpdkOptions& options) { return options.device.starts_with("net_bonding"); }

std::vector<std::string> bond_members(const DpdkOptions& options) {
  std::vector<std::string> members;
  for (const auto& [key, value] : arguments_of(options.device)) {
    if (is_bond(options) && (key == "member" || key == "slave"))
      members.push_back(device_name(value));
  }
  return members;
}

std::vector<std::string> pci_addresses(const DpdkOptions& options) {
  std::vector<std::string> names = bond_members(options);
  names.push_back(device_name(options.device));
  std::erase_if(names, std::not_fn(is_pci_address));
  return names;
}

std::size_t megabytes_for(const DpdkOptions& options, WorkerIndex workers) {
  constexpr std::size_t kBaseMegabytes = 64;  // rings, tables and the device's own memory
  constexpr std::size_t kBeyondMtu = 2304;  // a buffer's headers, rounding, headroom and descriptor
  const std::size_t least = is_af_packet(options) ? engine::kMaxPacketSize : 0;
  return kBaseMegabytes +
         (workers * (std::max<std::size_t>(options.mtu, least) + kBeyondMtu) * kBuffersPerWorker >>
          20);
}

}  // namespace tocsin::drivers::dpdk
