#include "apps/tocsind/logging.h"

#include <grpc/support/log.h>
#include <nlohmann/json.hpp>
#include <spdlog/pattern_formatter.h>
#include <spdlog/sinks/stdout_sinks.h>

#include "control/base/log.h"

namespace tocsin::daemon {
namespace {

class JsonMessage final : public spdlog::custom_flag_formatter {
 public:
  void format(const spdlog::details::log_msg& line, const std::tm& /*time*/,
              spdlog::memory_buf_t& out) override {
    out.append(nlohmann::json(std::string(line.payload.begin(), line.payload.end()))
                   .dump(-1, ' ', false, nlohmann::json::error_handler_t::replace));
  }
  std::unique_ptr<custom_flag_formatter> clone() const override {
    return std::make_unique<JsonMessage>();
  }
};

}  // namespace

void open_log() {
  spdlog::set_default_logger(spdlog::stderr_logger_mt("tocsind"));
  configure_log({});
  gpr_set_log_function([](gpr_log_func_args* line) {
    spdlog::log(
        line->severity == GPR_LOG_SEVERITY_ERROR ? spdlog::level::warn : spdlog::level::debug,
        "gRPC: {}", line->message);
  });
}

void configure_log(const LogOptions& options) {
  auto formatter = std::make_unique<spdlog::pattern_formatter>(spdlog::pattern_time_type::utc);
  formatter->add_flag<JsonMessage>('j').set_pattern(
      options.json ? R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l","message":%j})"
                   : "%Y-%m-%dT%H:%M:%S.%eZ %l: %v");
  spdlog::set_formatter(std::move(formatter));
  spdlog::set_level(options.level);
}

}  // namespace tocsin::daemon
