// Either end of MB2-C as a program for the wire tests, since a process has only one Diameter node.
//
//   mb2c_wire_peer bmsc FLAGS...    the lab's BM-SC
//   mb2c_wire_peer server STATE_FOLDER ENDPOINT RELAY|- CERTIFICATE_FOLDER|-
//
// The server prints what its observer hears, and takes "want NAME AREA...", "release NAME" and
// "start".
#include <iostream>

#include "apps/lab/bmsc/command.h"
#include "apps/lab/bmsc/input_lines.h"
#include "control/adapters/mb2c/mb2c.h"
#include "control/adapters/sqlite/sqlite_store.h"
#include "control/base/errors.h"
#include "control/base/log.h"
#include "control/runtime/event_loop.h"
#include "control/runtime/journal.h"

namespace tocsin::control::mb2c {
namespace {

// "up" waits for the store, so that a test which then kills the server knows what was stored.
class Printer final : public BearerSupply::Observer {
 public:
  explicit Printer(Journal& journal) : journal_(journal) {}

  void bearer_up(const std::string& name, const ActiveBearer& bearer) override {
    print(fmt::format("up {} {} {}", name, bearer.tmgi.to_string(), bearer.mb2u.to_string()));
  }
  void bearer_down(const std::string& name, const std::string& reason) override {
    print(fmt::format("down {} {}", name, reason));
  }

 private:
  void print(const std::string& line) {
    journal_.after_durable([line] { std::cout << line << std::endl; });
  }

  Journal& journal_;
};

Options options_from(const std::vector<std::string>& arguments) {
  Options options{.heartbeat_interval = std::chrono::milliseconds(250), .heartbeat_misses = 8};
  BmscOptions& bmsc = options.bmsc.emplace_back();
  bmsc.name = "bmsc";
  bmsc.endpoint = Endpoint::parse(arguments.at(1)).value_or(Endpoint{});
  if (arguments.at(2) != "-") bmsc.relay = arguments[2];
  if (arguments.at(3) != "-") {
    bmsc.tls = true;
    options.tls_certificate = arguments[3] + "/" + options.origin_host + ".pem";
    options.tls_key = arguments[3] + "/key.pem";
    options.tls_ca = arguments[3] + "/ca.pem";
  }
  return options;
}

absl::Status serve(const std::vector<std::string>& arguments) {
  EventLoop loop;
  loop.on_termination([&] { loop.stop(); });
  TRY_VALUE(store, open_sqlite_store(arguments.at(0), loop));
  Journal journal(*store, loop);
  Printer printer(journal);
  TRY_VALUE(supply, open_bearer_supply(options_from(arguments), loop, journal));
  TRY(supply->restore());
  const std::jthread input = lab::read_input_lines(loop, [&](const auto& words) {
    if (words[0] == "start") return supply->start(printer);
    if (words[0] == "release") return supply->release(words.at(1));
    BearerRequest request{.bits_per_second = 64'000};
    for (std::size_t i = 2; i < words.size(); ++i) {
      request.service_areas.push_back(static_cast<std::uint16_t>(std::stoi(words[i])));
    }
    supply->want(words.at(1), request);
  });
  loop.run();
  return absl::OkStatus();
}

}  // namespace
}  // namespace tocsin::control::mb2c

int main(int argc, char** argv) {
  if (argc < 2) return 2;
  if (std::string_view(argv[1]) == "bmsc") return tocsin::lab::run_bmsc_command(argc - 1, argv + 1);
  const absl::Status status = tocsin::control::mb2c::serve({argv + 2, argv + argc});
  if (!status.ok()) std::cout << "error " << status.message() << '\n';
  return status.ok() ? 0 : 1;
}
