// Rosters as spreadsheets save them.
#include "apps/text/roster.h"

#include "apps/text/text_file.h"
#include "tests/control/world.h"

namespace tocsin::test {
namespace {

using namespace std::string_literals;

std::string read_roster(const std::string& bytes, const std::string& fallback = {}) {
  const absl::StatusOr<std::string> decoded = text::decode(bytes, fallback);
  const absl::StatusOr<text::Roster> roster =
      decoded.ok() ? text::parse_roster(*decoded) : decoded.status();
  return roster.ok() ? roster->request.provisioning().Utf8DebugString()
                     : control::message_of(roster.status());
}

TEST(Roster, IsTheSameHoweverASpreadsheetSavedIt) {
  const std::string clean = read_roster(
      "user_id,display_name,disabled\nsip:ann@example.org,\"Åberg, "
      "\"\"Ann\"\"\",no\nsip:bob@example.org,Bob,yes\n");
  ASSERT_THAT(clean, HasSubstr(R"(display_name: "Åberg, \"Ann\"")"));
  const std::string latin =
      "User ID\tName\tDisabled\r\nsip:ann@example.org\t\xc5"
      "berg, \"Ann\"\tFALSE\r\nsip:bob@example.org\tBob\tTRUE\r\n";
  std::string little = "\xff\xfe";
  std::string big;
  for (const char c : latin) {
    little += {c, '\0'};
    big += {'\0', c};
  }
  for (const std::string& variant :
       {latin, little, big,
        "\xef\xbb\xbfsep=;\rStation 4, roster;;\r\r DISABLED ;\"MCPTT-ID\";Display "
        "Name;Rank;\r;sip:ann@EXAMPLE.ORG\xc2\xa0;Åberg, \"Ann\";chief\r;;;;\r"
        "disabled;user_id\rx;=\"sip:bob@example.org\";Bob"s}) {
    EXPECT_EQ(read_roster(variant), clean) << literal(variant);
  }
  EXPECT_THAT(read_roster("user,name\nsip:ann@example.org,\xc0\xed\xed\xe0\n", "CP1251"),
              HasSubstr("Анна"));
}

TEST(Roster, NamesTheLineAndTheCause) {
  const std::map<std::string, std::string> causes{
      {"name,rank\nAnn,chief\n", "line 1: no header row"},
      {"user,uri\n", "line 1: two columns"},
      {"user,name\nsip:a@x,\"two\nlines\"\nTotal,2\n", "line 4: the user's ID"},
      {"user,name\n\nsip:a@x,\"Ann\n", "line 3: a quote is never closed"},
      {"user,name\nsip:a@x,Berg, Ann\n", "line 2: it has more cells"},
      {"user,disabled\nsip:a@x,maybe\n", "line 2: disabled is \"maybe\""},
      {"user,name\nsip:a@x,Ann\nsip:a@X,Anne\n", "line 3: line 2 says otherwise"},
      {"user,name\nsip:a@x,Ann\nsip:b@x,\xc8\xe2\xe0\xed\n", "line 3 is not UTF-8"},
      {"user,name\nsip:a@x,Zo\xc3\xab\nsip:b@x,Zo\xeb\n", "line 3 is not UTF-8"},
      {"user,name\nsip:a@x,\x81\n", "line 2 is neither UTF-8 nor WINDOWS-1252"}};
  for (const auto& [text, cause] : causes) EXPECT_THAT(read_roster(text), HasSubstr(cause));
}

}  // namespace
}  // namespace tocsin::test
