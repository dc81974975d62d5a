// tocsin-bench. docs/performance.md says what each benchmark measures.
#include <benchmark/benchmark.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  spdlog::set_default_logger(spdlog::stderr_logger_mt("bench"));
  spdlog::set_level(spdlog::level::err);
  benchmark::SetDefaultTimeUnit(benchmark::kMillisecond);
  return benchmark::RunSpecifiedBenchmarks() == 0 ? 1 : 0;
}
