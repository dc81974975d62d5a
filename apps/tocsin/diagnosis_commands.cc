// Finding out what is wrong with a call.
#include <fcntl.h>

#include <csignal>
#include <iostream>
#include <thread>

#include "apps/tocsin/command.h"
#include "drivers/descriptor.h"
#include "tocsin/v1/server.pb.h"

namespace tocsin::cli {
namespace {

volatile std::sig_atomic_t interrupted = 0;

absl::Status explain(Invocation& run) {
  TRY_VALUE(request, run.filled<v1::ExplainRequest>());
  TRY_VALUE(explanation, run.api.ask<v1::Explanation>(request));
  if (run.json()) {
    run.print(explanation);
    return absl::OkStatus();
  }
  for (const v1::Explanation::Check& check : explanation.checks())
    fmt::print("{:<4}{}\n", check.passed() ? "ok" : "NO", check.finding());
  fmt::print("\n{} {} {}.\n", request.user_id(), explanation.hears() ? "hears" : "does not hear",
             request.group_id());
  return absl::OkStatus();
}

absl::Status write_all(const drivers::Descriptor& file, std::string_view data) {
  for (ssize_t written = 0; !data.empty(); data.remove_prefix(written)) {
    written = write(file.get(), data.data(), data.size());
    if (written < 0)
      return control::unavailable("cannot write the capture: {}", std::strerror(errno));
  }
  return absl::OkStatus();
}

absl::Status capture(Invocation& run) {
  TRY_VALUE(request, run.filled<v1::StartCaptureRequest>());
  const std::string path = run.values.one("file");
  TRY_VALUE(started, run.api.ask<v1::Capture>(request));
  v1::ReadCaptureRequest next;
  next.set_capture_id(started.capture_id());
  // It holds people's voices.
  const drivers::Descriptor file(
      path == "-" ? dup(STDOUT_FILENO)
                  : open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600));
  absl::Status written =
      file ? absl::OkStatus()
           : control::unavailable("cannot write {}: {}", path, std::strerror(errno));
  std::signal(SIGINT, [](int) { interrupted = 1; });
  std::signal(SIGPIPE, SIG_IGN);
  if (written.ok())
    std::cerr << "Capturing call " << request.call_id() << ". Ctrl-C stops." << std::endl;
  v1::CaptureChunk chunk;
  while (chunk.end_reason().empty()) {
    next.set_stop(interrupted != 0 || !written.ok());
    TRY(run.api.call(next, chunk));
    next.set_offset(next.offset() + chunk.data().size());
    if (written.ok()) written = write_all(file, chunk.data());
    if (chunk.data().empty() && chunk.end_reason().empty())
      std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
  TRY(written);
  chunk.clear_data();
  if (run.json() && path != "-") run.print(chunk);
  std::cerr << fmt::format("{} packets, {} bytes: {}.\n", chunk.packet_count(), next.offset(),
                           chunk.end_reason());
  return absl::OkStatus();
}

}  // namespace

Commands diagnosis_commands() {
  return {
      {"explain",
       "Say why a user does or does not hear a group, and by which path",
       &v1::ExplainRequest::default_instance(),
       {user_argument(), {"group", "group_id", "The group's URI"}, service_argument()},
       {},
       explain},
      {"capture",
       "Write one call's packets to a pcapng file",
       &v1::StartCaptureRequest::default_instance(),
       {{"call", "call_id", "The call's number, or its group", {}, Argument::Source::kCall},
        {"file", "", "Where to write it, or - for standard output"},
        {"--max-bytes", "max_bytes", "Stop at this size; by default 16 MiB"},
        {"--max-seconds", "max_seconds", "Stop after this long; by default 60"}},
       {},
       capture},
  };
}

}  // namespace tocsin::cli
