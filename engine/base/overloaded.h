// Makes one visitor for a std::variant out of a lambda for each alternative.
#pragma once

namespace tocsin {

template <typename... Handlers>
struct Overloaded : Handlers... {
  using Handlers::operator()...;
};

template <typename... Handlers>
Overloaded(Handlers...) -> Overloaded<Handlers...>;

}  // namespace tocsin
