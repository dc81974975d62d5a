// Takes each request of the API to its procedure, and answers when the change is durable and the
// engine has obeyed it. It knows no transport, so tests drive the whole API in virtual time.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/status/statusor.h>

#include <functional>

#include "control/base/methods.h"

namespace tocsin::v1 {
class ServerStatus;
}

namespace tocsin::control {
struct Core;
}  // namespace tocsin::control

namespace tocsin::api {

class Dispatcher {
 public:
  using Result = absl::StatusOr<std::shared_ptr<Message>>;
  using Reply = std::function<void(const Result&)>;

  // `describe_process` adds to the status what only the process knows.
  Dispatcher(control::Core& core, const std::function<void(v1::ServerStatus&)>& describe_process);

  // For every RPC but Watch. The request lives until the reply.
  void call(const Message& request, const Reply& reply);

  // For the requests that are about the process and its cluster, not the server's state.
  void take_over(const google::protobuf::Descriptor& request,
                 std::function<void(const Message&, const Reply&)> run) {
    routes_[&request] = {.kind = Kind::kTransient, .run_slowly = std::move(run)};
  }

  // Whether the request only reads.
  bool reads(const Message& request) const {
    return routes_.at(request.GetDescriptor()).kind == Kind::kRead;
  }
  control::Core& core() { return core_; }

 private:
  enum class Kind : std::uint8_t {
    kRead,
    kWrite,      // refused, with nothing changed, while the store fails or the engine is behind
    kUrgent,     // a call depends on it, so it takes effect even then
    kTransient,  // it changes nothing that is stored
  };
  struct Route {
    Kind kind;
    std::function<Result(const Message&)> run;
    std::function<void(const Message&)> ask_engine;  // what `run` needs to have been answered
    std::function<void(const Message&, const Reply&)> run_slowly;  // in place of `run`
  };

  template <typename Request, typename Procedure>
  Route& add(Kind kind, Procedure procedure);
  template <typename Area, typename Request, typename Outcome>
  Route& add(Kind kind, Area& area, Outcome (Area::*procedure)(const Request&));
  template <typename Area, typename Request, typename Outcome>
  Route& add(const Area& area, Outcome (Area::*procedure)(const Request&) const);

  void add_people();
  void add_provisioning();
  void add_media();
  void add_mbms();
  void add_situation();
  void add_operations();
  void carry_out(const Route& route, const Message& request, const Reply& reply);
  void reply_when_done(const Message& request, const Result& result, const Reply& reply);

  control::Core& core_;
  absl::flat_hash_map<const google::protobuf::Descriptor*, Route> routes_;
};

}  // namespace tocsin::api
