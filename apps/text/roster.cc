#include "apps/text/roster.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>

#include <algorithm>
#include <optional>

#include "control/base/identity.h"

namespace tocsin::text {
namespace {

using control::excerpt;
using control::invalid;

constexpr int kMaxRowsBeforeHeader = 20;

struct Row {
  unsigned line;
  std::vector<std::string> cells;
};

std::string trimmed(const std::string& cell) {
  // No-break and zero-width spaces come with text that was pasted from a page.
  std::string text =
      absl::StrReplaceAll(cell, {{"\xc2\xa0", " "}, {"\xe2\x80\x8b", ""}, {"\xef\xbb\xbf", ""}});
  absl::StripAsciiWhitespace(&text);
  // A formula that makes a spreadsheet keep text as text.
  return text.size() >= 3 && text.starts_with("=\"") && text.ends_with('"')
             ? text.substr(2, text.size() - 3)
             : text;
}

// Reads rows as RFC 4180 has them, but takes a quote inside an unquoted cell as it stands.
class Rows {
 public:
  Rows(std::string_view text, char separator) : rest_(text), separator_(separator) {}

  bool done() const { return rest_.empty(); }

  absl::StatusOr<Row> next() {
    Row row{line_};
    for (char ended = separator_; ended == separator_;) {
      std::string cell;
      while (rest_.starts_with(' ')) rest_.remove_prefix(1);
      if (rest_.starts_with('"')) TRY(take_quoted(cell));
      const std::size_t end =
          std::min(rest_.find_first_of(std::string{separator_, '\n'}), rest_.size());
      row.cells.push_back(trimmed(cell.append(rest_.substr(0, end))));
      ended = end < rest_.size() ? rest_[end] : '\n';
      rest_.remove_prefix(std::min(end + 1, rest_.size()));
    }
    ++line_;
    return row;
  }

 private:
  absl::Status take_quoted(std::string& cell) {
    const unsigned opened = line_;
    while (rest_.starts_with('"')) {
      const std::size_t close = rest_.find('"', 1);
      if (close == std::string_view::npos)
        return invalid("line {}: a quote is never closed", opened);
      cell.append(rest_.substr(1, close - 1));
      rest_.remove_prefix(close + 1);
      if (rest_.starts_with('"')) cell += '"';
    }
    line_ += static_cast<unsigned>(std::ranges::count(cell, '\n'));
    return absl::OkStatus();
  }

  std::string_view rest_;
  char separator_;
  unsigned line_ = 1;
};

// The field that a heading stands for, whatever its case, spaces and punctuation; empty if none.
std::string field_under(std::string heading) {
  static const std::map<std::string, std::string> kFields{{"userid", "user_id"},
                                                          {"user", "user_id"},
                                                          {"uri", "user_id"},
                                                          {"sipuri", "user_id"},
                                                          {"mcserviceid", "user_id"},
                                                          {"mcpttid", "user_id"},
                                                          {"displayname", "display_name"},
                                                          {"name", "display_name"},
                                                          {"fullname", "display_name"},
                                                          {"organization", "organization"},
                                                          {"organisation", "organization"},
                                                          {"disabled", "disabled"},
                                                          {"groups", "groups"},
                                                          {"group", "groups"}};
  std::erase_if(heading, [](char c) { return !absl::ascii_isalnum(c); });
  const auto found = kFields.find(absl::AsciiStrToLower(heading));
  return found == kFields.end() ? "" : found->second;
}

// Leaves `rows` after the header.
std::optional<Row> find_header(Rows& rows) {
  for (int skipped = 0; skipped <= kMaxRowsBeforeHeader && !rows.done();) {
    absl::StatusOr<Row> row = rows.next();
    if (!row.ok()) break;
    if (std::ranges::count(row->cells, "user_id", field_under) != 0) return *std::move(row);
    if (!std::ranges::all_of(row->cells, &std::string::empty)) ++skipped;
  }
  return std::nullopt;
}

absl::StatusOr<bool> truth_of(const std::string& cell) {
  static const std::map<std::string, bool> kWords{
      {"", false}, {"0", false},   {"false", false}, {"no", false}, {"n", false},
      {"1", true}, {"true", true}, {"yes", true},    {"y", true},   {"x", true}};
  const auto found = kWords.find(absl::AsciiStrToLower(cell));
  if (found == kWords.end()) return invalid("disabled is {}, and not yes or no", excerpt(cell));
  return found->second;
}

class Builder {
 public:
  absl::Status take_header(const Row& header) {
    for (const std::string& heading : header.cells) {
      const std::string field = field_under(heading);
      if (!field.empty() && std::ranges::count(fields_, field) != 0)
        return invalid("line {}: two columns give {}", header.line, field);
      fields_.push_back(field);
      if (field.empty() && !heading.empty()) roster.unused_columns.push_back(heading);
      if (!field.empty() && field != "groups") roster.request.add_merge_user_fields(field);
    }
    return absl::OkStatus();
  }

  absl::Status take(const Row& row) {
    std::map<std::string, std::string> values;
    for (std::size_t i = 0; i < row.cells.size(); ++i) {
      if (i < fields_.size()) values[fields_[i]] = row.cells[i];
      if (i >= fields_.size() && !row.cells[i].empty())
        return invalid("it has more cells than the header: is a separator missing its quotes?");
    }
    // An empty row, or the header again where two files were joined.
    if (std::ranges::all_of(row.cells, &std::string::empty) ||
        field_under(values["user_id"]) == "user_id")
      return absl::OkStatus();
    TRY_VALUE(id, control::canonical_uri("the user's ID", values["user_id"]));
    TRY_VALUE(disabled, truth_of(values["disabled"]));
    v1::User user;
    user.set_user_id(id);
    user.set_display_name(values["display_name"]);
    user.set_organization(values["organization"]);
    user.set_disabled(disabled);
    TRY(add_user(user, row.line));
    for (const auto group :
         absl::StrSplit(values["groups"], absl::ByAnyChar(" ,;|\n"), absl::SkipEmpty())) {
      TRY_VALUE(uri, control::canonical_uri("a group's ID", std::string(group)));
      add_member(uri, id, row.line);
    }
    return absl::OkStatus();
  }

  Roster roster;

 private:
  // A user may have a row for each group, if they agree.
  absl::Status add_user(const v1::User& user, unsigned line) {
    auto& users = *roster.request.mutable_provisioning()->mutable_user();
    const auto [entry, is_new] = users_.try_emplace(user.user_id(), users.size());
    const std::string name = fmt::format("user.{}", entry->second + 1);
    if (is_new) *users.Add() = user;
    if (is_new) roster.lines[name] = line;
    if (users[entry->second].SerializeAsString() == user.SerializeAsString())
      return absl::OkStatus();
    return invalid("line {} says otherwise of {}", roster.lines[name], user.user_id());
  }

  void add_member(const std::string& group, const std::string& user, unsigned line) {
    auto& groups = *roster.request.mutable_provisioning()->mutable_group();
    const auto [entry, is_new] = groups_.try_emplace(group, groups.size());
    if (is_new) groups.Add()->set_group_id(group);
    if (is_new) roster.lines[fmt::format("group.{}", groups.size())] = line;
    groups[entry->second].add_members()->set_user_id(user);
  }

  std::vector<std::string> fields_;  // of each column
  std::map<std::string, int> users_;
  std::map<std::string, int> groups_;
};

}  // namespace

absl::StatusOr<Roster> parse_roster(std::string_view text) {
  std::optional<std::pair<Row, Rows>> best;
  for (const char separator : {',', ';', '\t', '|'}) {
    Rows rows(text, separator);
    std::optional<Row> header = find_header(rows);
    if (header && (!best || header->cells.size() > best->first.cells.size()))
      best.emplace(*std::move(header), rows);
  }
  if (!best)
    return invalid("line 1: no header row has a column for the user's ID, such as user_id");
  auto& [header, rows] = *best;
  Builder builder;
  TRY(builder.take_header(header));
  while (!rows.done()) {
    TRY_VALUE(row, rows.next());
    TRY(control::at(fmt::format("line {}", row.line), builder.take(row)));
  }
  return std::move(builder.roster);
}

}  // namespace tocsin::text
