#include "tests/support/etcd_members.h"

#include <fmt/format.h>

#include <algorithm>
#include <csignal>

namespace tocsin::test {

std::array<EtcdMembers::Place, EtcdMembers::kCount> EtcdMembers::on_loopback() {
  const auto address = [id = getpid()](int last) {
    return fmt::format("127.{}.{}.{}", 64 + (id >> 8) % 128, id & 0xff, last);
  };
  return {{{address(1)}, {address(2)}, {address(3)}}};
}

EtcdMembers::EtcdMembers(std::array<Place, kCount> places, std::vector<std::string> flags,
                         std::string certificates)
    : places_(std::move(places)), flags_(std::move(flags)), certificates_(std::move(certificates)) {
  for (std::size_t member = 0; member < kCount; ++member) start(member);
  leader();
}

EtcdMembers::~EtcdMembers() {
  for (const auto& process : processes_) process->signal(SIGKILL);
}

std::vector<std::string> EtcdMembers::endpoints() const {
  std::vector<std::string> all(kCount);
  std::ranges::transform(places_, all.begin(),
                         [](const Place& place) { return place.address + ":22379"; });
  return all;
}

void EtcdMembers::start(std::size_t member) {
  const auto peer_url = [this](std::size_t of) {
    return "http://" + places_[of].address + ":22380";
  };
  const std::string name = std::to_string(member);
  const std::string client_url =
      (certificates_.empty() ? "http://" : "https://") + endpoints()[member];
  std::vector<std::string> command{
      "etcd",
      "--name=" + name,
      "--data-dir=" + folder_ / name,
      "--listen-peer-urls=" + peer_url(member),
      "--initial-advertise-peer-urls=" + peer_url(member),
      "--listen-client-urls=" + client_url,
      "--advertise-client-urls=" + client_url,
      fmt::format("--initial-cluster=0={},1={},2={}", peer_url(0), peer_url(1), peer_url(2)),
      "--pre-vote",
      "--enable-grpc-gateway=false"};
  command.insert(command.end(), flags_.begin(), flags_.end());
  if (!certificates_.empty()) {
    command.insert(command.end(),
                   {"--client-cert-auth", "--trusted-ca-file=" + certificates_ + "/ca.pem",
                    "--cert-file=" + certificates_ + "/etcd.pem",
                    "--key-file=" + certificates_ + "/etcd.key"});
  }
  std::optional<NetworkNamespace::Visit> visit;
  if (places_[member].space != nullptr) visit.emplace(*places_[member].space);
  processes_[member] = std::make_unique<Process>(command, Process::Errors::kDiscard);
}

void EtcdMembers::signal(std::size_t member, int number) {
  processes_[member]->signal(number);
  if (number == SIGKILL) processes_[member]->wait();
}

std::size_t EtcdMembers::leader() const {
  for (const auto end = std::chrono::steady_clock::now() + Process::kPatience;
       std::chrono::steady_clock::now() < end;) {
    for (std::size_t member = 0; member < kCount; ++member) {
      const Finished status =
          try_etcdctl(endpoints()[member],
                      {"--dial-timeout=500ms", "--command-timeout=500ms", "endpoint", "status"});
      if (status.status == 0 && status.output.find(", true, false, ") != std::string::npos)
        return member;
    }
  }
  throw std::runtime_error("etcd has no leader: is etcd-server installed?");
}

std::string EtcdMembers::etcdctl(const std::vector<std::string>& arguments) const {
  const Finished finished = try_etcdctl(fmt::format("{}", fmt::join(endpoints(), ",")), arguments);
  if (finished.status != 0) throw std::runtime_error("etcdctl: " + finished.output);
  return finished.output;
}

Finished EtcdMembers::try_etcdctl(const std::string& at,
                                  const std::vector<std::string>& arguments) const {
  std::vector<std::string> command{"env",         "-u",      "https_proxy",      "-u",
                                   "HTTPS_PROXY", "etcdctl", "--endpoints=" + at};
  if (!certificates_.empty())
    command.insert(command.end(), {"--cacert=" + certificates_ + "/ca.pem",
                                   "--cert=" + certificates_ + "/etcd.pem",
                                   "--key=" + certificates_ + "/etcd.key"});
  command.insert(command.end(), arguments.begin(), arguments.end());
  return run(command);
}

}  // namespace tocsin::test
