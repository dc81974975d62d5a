// Refusals with their standard status codes, and the two macros that pass one on.
#pragma once

#include <absl/status/statusor.h>
#include <fmt/core.h>

#include <string>

namespace tocsin::control {

struct Refusal {
  absl::StatusCode code;

  template <typename... Args>
  absl::Status operator()(fmt::format_string<Args...> text, Args&&... args) const {
    return {code, fmt::format(text, std::forward<Args>(args)...)};
  }
};

inline constexpr Refusal invalid{absl::StatusCode::kInvalidArgument};
inline constexpr Refusal not_found{absl::StatusCode::kNotFound};
inline constexpr Refusal already_exists{absl::StatusCode::kAlreadyExists};
inline constexpr Refusal denied{absl::StatusCode::kPermissionDenied};
inline constexpr Refusal not_now{absl::StatusCode::kFailedPrecondition};
inline constexpr Refusal exhausted{absl::StatusCode::kResourceExhausted};
inline constexpr Refusal outdated{absl::StatusCode::kAborted};
inline constexpr Refusal unavailable{absl::StatusCode::kUnavailable};

// Returns someone else's text in quotes, escaped and cut short, so that it is safe in a message or
// a log.
std::string excerpt(std::string_view text);

inline std::string message_of(const absl::Status& status) { return std::string(status.message()); }

// Returns the same status, with the place that it concerns before its message.
absl::Status at(std::string_view place, const absl::Status& status);

// Refuses free text that is too long, or has control characters.
absl::Status check_text(std::string_view field, std::string_view text, std::size_t limit = 256);
absl::Status check_range(std::string_view field, std::uint64_t value, std::uint64_t least,
                         std::uint64_t most);
absl::Status check_count(std::string_view field, std::size_t count, std::size_t most);

inline const absl::Status& status_of(const absl::Status& status) { return status; }
template <typename T>
const absl::Status& status_of(const absl::StatusOr<T>& result) {
  return result.status();
}

}  // namespace tocsin::control

// Returns the error of a Status or StatusOr, if it has one.
#define TRY(expression) \
  if (absl::Status failure = ::tocsin::control::status_of(expression); !failure.ok()) return failure

// Declares `name` as the value of a StatusOr, or returns its error.
#define TRY_VALUE(name, expression)               \
  auto name##_or = (expression);                  \
  if (!name##_or.ok()) return name##_or.status(); \
  auto& name = *name##_or  // NOLINT(bugprone-macro-parentheses): it is a declarator
