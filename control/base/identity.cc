#include "control/base/identity.h"

#include <absl/strings/ascii.h>

#include <algorithm>
#include <charconv>

#include "engine/wire/rtcp_app.h"

namespace tocsin::control {
namespace {

constexpr std::size_t kMaxClientNameSize = 128;

bool is_one_of(char c, std::string_view marks) {
  return absl::ascii_isalnum(c) || marks.find(c) != std::string_view::npos;
}

void fold_case(std::string& text, std::size_t from, std::size_t to) {
  for (std::size_t i = from; i < std::min(to, text.size()); ++i) {
    text[i] = absl::ascii_tolower(text[i]);
  }
}

// An escaped character that needs no escape equals itself, and an escape's digits have no case.
std::optional<std::string> with_plain_escapes(std::string_view text) {
  std::string plain;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] != '%') {
      plain += text[i];
      continue;
    }
    const std::string_view digits = text.substr(i + 1, 2);
    unsigned char octet = 0;
    if (std::from_chars(digits.begin(), digits.end(), octet, 16).ptr != digits.begin() + 2)
      return {};
    const auto c = static_cast<char>(octet);
    plain += is_one_of(c, "-._~") ? std::string(1, c) : fmt::format("%{:02X}", octet);
    i += 2;
  }
  return plain;
}

// Returns what is wrong, if anything. The user part keeps its case; the host and parameters do not.
std::string_view fold_sip(std::string& uri, std::size_t start) {
  const std::size_t at_sign = uri.find('@');
  const std::size_t host = at_sign == std::string::npos ? start : at_sign + 1;
  if (at_sign == start) return "it has nothing before the @";
  if (host == uri.size() || !is_one_of(uri[host], "[")) return "it has no host";
  if (uri.find('@', host) != std::string::npos) return "it has more than one @";
  fold_case(uri, host, uri.size());
  return {};
}

void fold_tel(std::string& uri, std::size_t start) {
  const auto number_end = std::find(uri.begin(), uri.end(), ';');
  const auto is_separator = [](char c) { return c == '-' || c == '.' || c == '(' || c == ')'; };
  uri.erase(std::remove_if(uri.begin(), number_end, is_separator), number_end);
  fold_case(uri, start, uri.size());
}

}  // namespace

absl::StatusOr<std::string> canonical_uri(std::string_view field, std::string_view text) {
  if (text.empty()) return invalid("{} is missing", field);
  const auto refuse = [&](std::string_view why) {
    return invalid("{} {} is not a URI such as sip:name@example.org: {}", field, excerpt(text),
                   why);
  };
  if (text.size() > wire::kMaxIdentitySize) return refuse("it is longer than 254 characters");
  if (!std::ranges::all_of(text, [](char c) { return is_one_of(c, "-._~:/?#[]@!$&'()*+,;=%"); })) {
    return refuse("it has a character that must be percent-encoded");
  }
  std::optional<std::string> uri = with_plain_escapes(text);
  if (!uri) return refuse("a % is not followed by two hexadecimal digits");
  const std::size_t colon = uri->find(':');
  if (colon == std::string::npos || !absl::ascii_isalpha(uri->front()) ||
      !std::all_of(uri->data(), uri->data() + colon, [](char c) { return is_one_of(c, "+-."); })) {
    return refuse("it has no scheme");
  }
  fold_case(*uri, 0, colon);
  if (uri->starts_with("sip:") || uri->starts_with("sips:")) {
    if (const std::string_view why = fold_sip(*uri, colon + 1); !why.empty()) return refuse(why);
  } else if (uri->starts_with("tel:")) {
    fold_tel(*uri, colon + 1);
  } else if (uri->compare(colon, 3, "://") == 0) {
    fold_case(*uri, colon, uri->find('/', colon + 3));
  }
  if (colon + 1 == uri->size()) return refuse("it has nothing after the scheme");
  return *std::move(uri);
}

absl::StatusOr<ClientId> ClientId::parse(UserId user, std::string_view name) {
  if (name.size() > kMaxClientNameSize || !std::ranges::all_of(name, absl::ascii_isgraph)) {
    return invalid("client_id {} must be at most {} ASCII characters, with no space", excerpt(name),
                   kMaxClientNameSize);
  }
  return ClientId{std::move(user), std::string(name)};
}

}  // namespace tocsin::control
