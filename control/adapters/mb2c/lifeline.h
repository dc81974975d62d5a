// For callbacks that cannot be cancelled, such as the journal's, and may outlive their owner.
#pragma once

#include <memory>
#include <utility>

namespace tocsin::control::mb2c {

class Lifeline {
 public:
  Lifeline() = default;
  Lifeline(const Lifeline&) = delete;
  Lifeline& operator=(const Lifeline&) = delete;

  // Wraps the callback, so that it does nothing once this object is destroyed.
  template <typename Callback>
  auto guard(Callback callback) const {
    return [alive = std::weak_ptr(alive_), callback = std::move(callback)](auto&&... arguments) {
      if (!alive.expired()) callback(std::forward<decltype(arguments)>(arguments)...);
    };
  }

 private:
  std::shared_ptr<const bool> alive_ = std::make_shared<const bool>(true);
};

}  // namespace tocsin::control::mb2c
