#include "control/runtime/homes.h"

#include <fnmatch.h>

#include <array>
#include <utility>

namespace tocsin::control {

std::uint32_t stable_hash(std::string_view text) {
  std::uint32_t hash = 2166136261;
  for (const char c : text) hash = (hash ^ static_cast<std::uint8_t>(c)) * 16777619;
  return hash;
}

void Homes::add_server(const std::string& server, const std::vector<std::string>& owns) {
  const std::string* home = &*servers_.insert(server).first;
  for (const std::string& pattern : owns) patterns_.emplace_back(pattern, home);
}

void Homes::place(const std::string& uri, const std::string& server) {
  const std::string* home = server == self_ ? nullptr : &*servers_.insert(server).first;
  if (std::exchange(directory_[uri], home) != home && home != nullptr) placed_elsewhere(uri);
}

void Homes::forget(const std::string& uri) {
  const auto found = directory_.find(uri);
  if (found == directory_.end()) return;
  (found->second == nullptr ? unplaced : forgotten)(uri);
  directory_.erase(uri);
}

std::vector<std::string> Homes::placed_here() const {
  std::vector<std::string> uris;
  for (const auto& [uri, home] : directory_) {
    if (home == nullptr) uris.push_back(uri);
  }
  return uris;
}

const std::string* Homes::home_of(const std::string& uri) const {
  if (servers_.empty()) return nullptr;
  if (const auto found = directory_.find(uri); found != directory_.end()) return found->second;
  for (const auto& [pattern, home] : patterns_) {
    if (fnmatch(pattern.c_str(), uri.c_str(), 0) == 0) return home;
  }
  return nullptr;
}

absl::Status Homes::check_own(const std::string& uri) const {
  const std::string* home = home_of(uri);
  return home == nullptr ? absl::OkStatus() : not_now("{} belongs to the server {}", uri, *home);
}

absl::Status Homes::check_name(Kind kind, const std::string& uri) const {
  if (kind == Kind::kUser && !roles_.participating)
    return not_now("this server has no users: it lacks the participating role");
  if (kind == Kind::kGroup && !roles_.controlling)
    return not_now("this server hosts no groups: it lacks the controlling role");
  TRY(check_own(uri));
  constexpr std::array kNouns{"a user", "a group", "an alias"};
  for (const auto& [other, has] : names_) {
    if (other != kind && has(uri))
      return already_exists("{} names {} already", uri, kNouns.at(static_cast<std::size_t>(other)));
  }
  return absl::OkStatus();
}

}  // namespace tocsin::control
