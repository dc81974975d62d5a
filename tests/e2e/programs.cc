#include "tests/e2e/programs.h"

#include <poll.h>

#include <fstream>

namespace tocsin::test {

std::vector<std::string> Running::in_shell(const std::string& script) const {
  return {"bash", "-ec",
          fmt::format("set -o pipefail; cd {}; export PATH={}:$PATH TOCSIN_API={} HOME=$PWD\n"
                      "provider() {{ /usr/bin/python3 " TOCSIN_SOURCE_DIR
                      "/tests/e2e/provider.py \"$@\"; }}\n{}",
                      site->folder().string(), lab::program_path(""), site->api_address(), script)};
}

std::string Running::must(const std::string& script) const {
  const Finished finished = shell(script);
  if (finished.status != 0)
    throw std::runtime_error(script + "\nfailed:\n" + finished.output + site->server_log());
  return finished.output;
}

std::string Running::refused(const std::string& script) const {
  const Finished finished = shell(script);
  EXPECT_THAT(finished.status, testing::AnyOf(1, 2)) << script << '\n' << finished.output;
  return finished.output;
}

void Running::eventually(const std::string& script) const {
  must(fmt::format("for _ in $(seq 300); do ({}) && exit; sleep 0.1; done; exit 1", script));
}

void Running::write(const std::string& name, const std::string& content) const {
  std::ofstream(site->folder() / name) << content;
}

std::unique_ptr<lab::Field> Running::gather(const std::vector<std::string>& names) const {
  return ok(lab::Field::gather(
      site->api(), names, {.group = "sip:fire@example.org", .address = site->client_address()}));
}

std::string offer_for(const Endpoint& media, const Endpoint& floor, const std::string& format) {
  return fmt::format(
      "v=0\no=- 1 1 IN {0} {1}\ns=-\nc=IN {0} {1}\nt=0 0\nm=audio {2} RTP/AVP {3}\nm=application "
      "{4} udp MCPTT\n",
      media.ip.is_v4() ? "IP4" : "IP6", media.ip.to_string(), media.port, format, floor.port);
}

lab::Datagram await_datagram(const lab::Udp& socket) {
  pollfd wait{.fd = socket.descriptor(), .events = POLLIN};
  poll(&wait, 1, static_cast<int>(Process::kPatience.count()));
  std::optional<lab::Datagram> datagram = socket.receive();
  if (!datagram) throw std::runtime_error("no packet came to " + socket.local().to_string());
  return *std::move(datagram);
}

std::string free_address() {
  return run({"python3", "-c",
              R"(import socket; s = socket.create_server(("127.0.0.1", 0)); print("127.0.0.1:%d" % s.getsockname()[1], end=""))"})
      .output;
}

}  // namespace tocsin::test
