// How an area tells those above it of a change, without knowing them.
#pragma once

#include <functional>
#include <vector>

namespace tocsin::control {

// Handlers run at once, in the order of their connection, and stay connected for good.
template <typename... Args>
class Signal {
 public:
  void connect(std::function<void(Args...)> handler) { handlers_.push_back(std::move(handler)); }

  void operator()(Args... args) const {
    for (const auto& handler : handlers_) handler(args...);
  }

 private:
  std::vector<std::function<void(Args...)>> handlers_;
};

}  // namespace tocsin::control
