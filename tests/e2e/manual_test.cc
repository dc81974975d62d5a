// The manual's own commands, examples and links.
#include "tests/e2e/programs.h"
#include "tests/support/network_namespace.h"

namespace tocsin::test {
namespace {

// It takes the default ports, so it has a network of its own.
TEST(Manual, TheCommandsOfGettingStartedDoWhatItShows) {
  TOCSIN_NEED_NAMESPACES();
  const Running shell;
  const NetworkNamespace space;
  const NetworkNamespace::Visit visit(space);
  shell.must(R"(page=)" TOCSIN_SOURCE_DIR R"(/docs/getting-started.md
    sed -n '/^```sh$/,/^```$/{/^```/!p}' $page > commands
    sed -n '/^```text$/,/^```$/{/^```/!p}' $page > shown
    unset TOCSIN_API XDG_STATE_HOME
    trap 'kill $(jobs -p) 2>/dev/null || true; cat output' EXIT
    source commands > output 2>&1
    test -s shown
    while read -r line; do grep -qF -- "$line" output || { echo "not in the output: $line"; exit 1; }; done < shown)");
}

TEST(Manual, ThePythonExampleMakesACall) {
  const Running server;
  EXPECT_THAT(server.must("source=" TOCSIN_SOURCE_DIR R"(; mkdir messages
    protoc -I$source/control/proto --python_out=messages $source/control/proto/tocsin/v1/*.proto
    PYTHONPATH=messages $source/examples/call.py $TOCSIN_API)"),
              HasSubstr("Bob hears: Hello, Bob"));
}

TEST(Manual, EveryLinkLeadsToAFileAndEveryClauseOfTheConformanceTableHasATest) {
  const Running shell;
  EXPECT_EQ(shell.must("cd " TOCSIN_SOURCE_DIR R"sh(
    for page in README.md docs/*.md; do
      for target in $(grep -oP '\]\(\K[^)#:]+(?=[)#])' $page); do test -e $(dirname $page)/$target || echo "$page: $target"; done
    done
    for clause in $(grep -oP '^\| \K[0-9][0-9a., ]+(?= \|)' docs/conformance.md | tr ., '_ '); do
      grep -rq "Clause_${clause}_" tests || echo $clause
    done)sh"),
            "");
}

}  // namespace
}  // namespace tocsin::test
