// The two ends of MB2-C as child processes on loopback, and the files and sockets around them.
#pragma once

#include <absl/strings/str_split.h>
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <csignal>
#include <filesystem>

#include "drivers/descriptor.h"
#include "drivers/kernel/socket_address.h"
#include "tests/support/process.h"

namespace tocsin::test {

using Arguments = std::vector<std::string>;

// Failures throw std::runtime_error, which GoogleTest reports.
template <typename Value>
Value need(std::optional<Value> value, const std::string& what) {
  if (!value) throw std::runtime_error("missing: " + what);
  return *value;
}

inline std::string await(Process& process, const std::string& text) {
  auto line = process.await_line(text);
  return need(std::move(line), text + ", after:\n" + process.skipped());
}

inline std::string word(const std::string& line, std::size_t index) {
  return Arguments(absl::StrSplit(line, ' ')).at(index);
}

class Folder {
 public:
  Folder() : path_(std::filesystem::temp_directory_path() / "tocsin-mb2c-XXXXXX") {
    if (mkdtemp(path_.data()) == nullptr) throw std::runtime_error("cannot make " + path_);
  }
  Folder(const Folder&) = delete;
  ~Folder() { std::filesystem::remove_all(path_); }

  const std::string& path() const { return path_; }

 private:
  std::string path_;
};

// A CA of its own, one key, and a certificate "<identity>.pem" for each identity.
class Certificates : public Folder {
 public:
  explicit Certificates(const Arguments& identities) {
    std::string script = "cd " + path() + R"(
      new="openssl req -x509 -days 1 -config /dev/null -nodes"
      for key in key.pem ca.key; do openssl ecparam -genkey -noout -name prime256v1 -out $key; done
      $new -key ca.key -subj /CN=ca -addext basicConstraints=critical,CA:true -out ca.pem)";
    for (const std::string& identity : identities) {
      script += fmt::format(
          "\n$new -key key.pem -CA ca.pem -CAkey ca.key -subj /CN={0} "
          "-addext subjectAltName=DNS:{0} -out {0}.pem",
          identity);
    }
    const Finished made = run({"sh", "-ec", script});
    if (made.status != 0) throw std::runtime_error(made.output);
  }

  Arguments flags_for(const std::string& identity) const {
    return {"--tls-certificate", path() + "/" + identity + ".pem",
            "--tls-key",         path() + "/key.pem",
            "--tls-ca",          path() + "/ca.pem"};
  }
};

class Bmsc {
 public:
  explicit Bmsc(const std::string& listen = "127.0.0.1:0", const Arguments& flags = {})
      : process(command(listen, flags)), endpoint(word(await(process, "ready "), 2)) {}

  // An orderly end takes seconds, and is tested on its own.
  ~Bmsc() { process.signal(SIGKILL); }

  static Arguments command(const std::string& listen, const Arguments& flags) {
    Arguments all{MB2C_WIRE_PEER, "bmsc", "--quiet", "--listen", listen};
    all.insert(all.end(), flags.begin(), flags.end());
    return all;
  }

  // Returns the whole reply.
  std::string tell(const std::string& line) {
    process.write(line + "\n");
    for (std::string reply;; reply += "\n") {
      const std::string next = need(process.read_line(), "a reply to " + line);
      reply += next;
      if (next.starts_with("ok") || next.starts_with("error")) return reply;
    }
  }

  // Asks until the status has the text, or patience ends. Returns the last status.
  std::string await_status(const std::string& text) {
    const auto deadline = std::chrono::steady_clock::now() + Process::kPatience;
    for (;;) {
      std::string status = tell("status");
      if (status.find(text) != std::string::npos) return status;
      if (std::chrono::steady_clock::now() > deadline) throw std::runtime_error(status);
    }
  }

  Process process;
  std::string endpoint;
};

class Server {
 public:
  struct Up {
    std::string tmgi;
    std::string mb2u;

    bool operator==(const Up&) const = default;
  };

  Server(const Folder& state, const std::string& endpoint, const std::string& relay = "-",
         const std::string& certificates = "-")
      : process({MB2C_WIRE_PEER, "server", state.path(), endpoint, relay, certificates}) {}

  ~Server() { process.signal(SIGKILL); }

  void tell(const std::string& lines) const { process.write(lines + "\n"); }
  Up await_up(const std::string& name = "a") {
    const std::string line = await(process, "up " + name + " ");
    return {word(line, 2), word(line, 3)};
  }
  std::string await_down() { return await(process, "down a "); }

  Process process;
};

// Bound to the address, with a free port. Reading it waits no longer than a process is waited for.
struct Socket {
  Socket(int type, const std::string& address) : descriptor(socket(AF_INET, type, 0)) {
    auto bound = drivers::kernel::SocketAddress::of({need(IpAddress::parse(address), address), 0});
    socklen_t size = bound.size();
    const timeval patience{.tv_sec = Process::kPatience.count() / 1000};
    if (bind(descriptor.get(), &bound.any, size) != 0 ||
        getsockname(descriptor.get(), &bound.any, &size) != 0 ||
        setsockopt(descriptor.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) != 0) {
      throw std::runtime_error("cannot open a socket on " + address);
    }
    local = bound.endpoint();
  }

  drivers::Descriptor descriptor;
  Endpoint local;
};

}  // namespace tocsin::test
