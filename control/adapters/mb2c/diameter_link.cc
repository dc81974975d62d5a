#include "control/adapters/mb2c/diameter_link.h"

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>

#include <algorithm>

#include "control/adapters/mb2c/codec.h"
#include "control/adapters/mb2c/node.h"
#include "control/base/errors.h"
#include "control/base/log.h"

namespace tocsin::control::mb2c {
namespace {

// A relay, or freeDiameter itself, answers in the BM-SC's place when it cannot deliver.
absl::StatusOr<ActionAnswer> read_answer(msg* message, const std::string& bmsc) {
  TRY_VALUE(answer, decode_action_answer(message));
  const std::string origin = text_of(message, Avp::kOriginHost);
  if (absl::EqualsIgnoreCase(origin, bmsc)) return answer;
  return unavailable("{} answered instead, with Diameter result {}", excerpt(origin),
                     answer.result_code);
}

class DiameterLink final : public Link, private Node::Listener {
 public:
  explicit DiameterLink(Scheduler& scheduler) : node_(scheduler) {}

  absl::Status open(const Options& options) {
    features_ = options.feature_mask;
    NodeOptions node{.identity = options.origin_host,
                     .realm = options.origin_realm,
                     .credentials = {options.tls_certificate, options.tls_key, options.tls_ca}};
    for (const BmscOptions& bmsc : options.bmsc) {
      const std::string neighbour =
          bmsc.relay.empty() ? identity_of(bmsc) : absl::AsciiStrToLower(bmsc.relay);
      routes_.push_back({{identity_of(bmsc), bmsc.realm}, neighbour});
      if (std::ranges::count(node.neighbours, neighbour, &Neighbour::identity) == 0) {
        node.neighbours.push_back({neighbour, bmsc.endpoint, bmsc.tls});
      }
    }
    return node_.open(node);
  }

  void start(Link::Listener& listener) override {
    listener_ = &listener;
    node_.start(*this);
  }

  void send(std::size_t bmsc, const ActionRequest& request, Answered answered) override {
    const Route& route = routes_[bmsc];
    node_.send(encode(request, route.to, features_), route.neighbour,
               [&route, answered = std::move(answered)](msg* answer) {
                 answered(read_answer(answer, route.to.host));
               });
  }

 private:
  struct Route {
    Destination to;
    std::string neighbour;
  };

  Message requested(Message request, const std::string& neighbour) override {
    const absl::StatusOr<std::uint32_t> counter = take_notification(request.get(), neighbour);
    if (counter.ok()) return answer_notification(std::move(request), *counter);
    spdlog::warn("refused a request from {}: {}", neighbour, message_of(counter.status()));
    return refuse(std::move(request), counter.status());
  }

  absl::StatusOr<std::uint32_t> take_notification(msg* request, const std::string& neighbour) {
    if (header_of(request).msg_code != raw(Command::kGcsNotification)) {
      return absl::UnimplementedError("a GCS AS takes only GCS-Notification");
    }
    const std::string origin = text_of(request, Avp::kOriginHost);
    for (std::size_t i = 0; i < routes_.size(); ++i) {
      if (routes_[i].neighbour == neighbour && absl::EqualsIgnoreCase(routes_[i].to.host, origin)) {
        TRY_VALUE(notification, decode_notification(request));
        return listener_->notified(i, notification);
      }
    }
    return denied("{} is not a BM-SC that is reached by this connection", excerpt(origin));
  }

  void connected(const std::string& neighbour) override {
    for (std::size_t i = 0; i < routes_.size(); ++i) {
      if (routes_[i].neighbour == neighbour) listener_->connected(i);
    }
  }

  void disconnected(const std::string& neighbour, const std::string& reason) override {
    for (std::size_t i = 0; i < routes_.size(); ++i) {
      if (routes_[i].neighbour == neighbour) listener_->disconnected(i, reason);
    }
  }

  std::uint32_t features_ = 0;
  std::vector<Route> routes_;
  Link::Listener* listener_ = nullptr;
  Node node_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Link>> open_diameter_link(const Options& options,
                                                         Scheduler& scheduler) {
  auto link = std::make_unique<DiameterLink>(scheduler);
  TRY(link->open(options));
  return link;
}

}  // namespace tocsin::control::mb2c
