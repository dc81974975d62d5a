#include "control/adapters/monitor/monitor.h"

#include <absl/strings/escaping.h>
#include <google/protobuf/util/json_util.h>
#include <httplib.h>
#include <openssl/pem.h>

#include "control/adapters/monitor/metrics.h"
#include "page_files.h"

namespace tocsin::monitor {
namespace {

using httplib::Request;
using httplib::Response;

constexpr std::uint32_t kAllBearers = 4096;

void say(Response& response, int status, const std::string& text) {
  response.status = status;
  response.set_content(text + '\n', "text/plain; charset=utf-8");
}

// A page of another site can have its own name resolve to this machine.
bool names_loopback(const std::string& host) {
  const std::optional<Endpoint> endpoint = Endpoint::parse(host);
  return host.starts_with("localhost:") || (endpoint && endpoint->ip.is_loopback());
}

// A browser gives it as the password of any user, and Prometheus as a bearer token.
std::string token_in(const std::string& authorization) {
  if (authorization.starts_with("Bearer ")) return authorization.substr(7);
  std::string pair;
  if (!authorization.starts_with("Basic ") || !absl::Base64Unescape(authorization.substr(6), &pair))
    return {};
  return pair.substr(pair.find(':') + 1);
}

bool use_certificate(SSL& connection, const Options& options) {
  const auto reading = [](const std::string& pem) {
    return std::unique_ptr<BIO, decltype(&BIO_free)>(
        BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())), BIO_free);
  };
  const auto chain = reading(options.certificate);
  const std::unique_ptr<X509, decltype(&X509_free)> own(
      PEM_read_bio_X509(chain.get(), nullptr, nullptr, nullptr), X509_free);
  const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key(
      PEM_read_bio_PrivateKey(reading(options.key).get(), nullptr, nullptr, nullptr),
      EVP_PKEY_free);
  if (!own || !key || SSL_use_certificate(&connection, own.get()) != 1 ||
      SSL_use_PrivateKey(&connection, key.get()) != 1)
    return false;
  while (X509* next = PEM_read_bio_X509(chain.get(), nullptr, nullptr, nullptr))
    SSL_add0_chain_cert(&connection, next);
  ERR_clear_error();  // the end of the chain
  return true;
}

class HttpMonitor final : public Monitor {
 public:
  HttpMonitor(const Options& options, Source source)
      : options_(options), source_(std::move(source)) {
    server_ = options.certificate.empty()
                  ? std::make_unique<httplib::Server>()
                  : std::make_unique<httplib::SSLServer>(
                        [this](SSL_CTX& context) { return set_up_tls(context); });
    server_->new_task_queue = [] { return new httplib::ThreadPool(kThreads); };
    // A connection that is kept open would keep one of the few threads.
    server_->set_keep_alive_max_count(1)
        .set_keep_alive_timeout(1)
        .set_read_timeout(1)
        .set_write_timeout(2)
        .set_payload_max_length(0);
    // The library's default would share the port with another server.
    server_->set_socket_options([](int socket) {
      const int on = 1;
      setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    });
    server_->set_default_headers(
        {{"Content-Security-Policy", "default-src 'self'; img-src data:; frame-ancestors 'none'"},
         {"X-Content-Type-Options", "nosniff"},
         {"Cache-Control", "no-store"}});
    server_->set_pre_routing_handler([this](const Request& request, Response& response) {
      answer(request, response);
      return httplib::Server::HandlerResponse::Handled;
    });
  }

  ~HttpMonitor() override {
    server_->stop();
    if (thread_.joinable()) thread_.join();
  }

  absl::Status listen() {
    if (!server_->bind_to_port(options_.listen.ip.to_string(), options_.listen.port))
      return control::not_now("monitor.listen: cannot listen on {}: {}",
                              options_.listen.to_string(), std::strerror(errno));
    thread_ = std::thread([this] { server_->listen_after_bind(); });
    while (!server_->is_running()) std::this_thread::yield();  // until then it cannot be stopped
    return absl::OkStatus();
  }

  void reconfigure(const Options& options) override {
    const std::lock_guard lock(mutex_);
    options_ = options;
  }

 private:
  Options options() const {
    const std::lock_guard lock(mutex_);
    return options_;
  }

  bool set_up_tls(SSL_CTX& context) {
    SSL_CTX_set_cert_cb(
        &context,
        [](SSL* connection, void* self) {
          return use_certificate(*connection, static_cast<HttpMonitor*>(self)->options()) ? 1 : 0;
        },
        this);
    return SSL_CTX_set_min_proto_version(&context, TLS1_2_VERSION) == 1;
  }

  void answer(const Request& request, Response& response) const {
    if (request.method != "GET" && request.method != "HEAD")
      return say(response, 405, "this only reads");
    if (request.path == "/healthz" || request.path == "/readyz")
      return probe(request.path == "/readyz", response);
    const std::string token = options().token;
    if (token.empty() && !names_loopback(request.get_header_value("Host")))
      return say(response, 403, "ask for localhost, or set monitor.token_file");
    const std::string given = token_in(request.get_header_value("Authorization"));
    if (!token.empty() && (given.size() != token.size() ||
                           CRYPTO_memcmp(given.data(), token.data(), token.size()) != 0)) {
      response.set_header("WWW-Authenticate", "Basic realm=\"Tocsin\"");
      return say(response, 401, "give the token of monitor.token_file");
    }
    if (request.path == "/") return response.set_content(kPageHtml, "text/html; charset=utf-8");
    if (request.path == "/page.css") return response.set_content(kPageCss, "text/css");
    if (request.path == "/page.js")
      return response.set_content(kPageJs, "text/javascript; charset=utf-8");
    if (request.path == "/metrics") return metrics(response);
    if (request.path == "/overview.json")
      return overview(request.get_param_value("filter"), response);
    say(response, 404, "there is no such page");
  }

  absl::StatusOr<v1::Overview> figures(std::uint32_t bearers) const {
    v1::GetOverviewRequest request;
    request.set_max_calls(0);
    request.set_max_alerts(0);
    request.set_max_bearers(bearers);
    return source_(request);
  }

  // A standby is healthy, and not ready.
  void probe(bool readiness, Response& response) const {
    const absl::StatusOr<v1::Overview> now = figures(0);
    if (!now.ok() && (readiness || !absl::IsUnavailable(now.status())))
      return say(response, 503, control::message_of(now.status()));
    if (readiness && !now->status().port_up()) return say(response, 503, "the DPDK port is down");
    say(response, 200, "ok");
  }

  void metrics(Response& response) const {
    const absl::StatusOr<v1::Overview> now = figures(kAllBearers);
    if (!now.ok() && !absl::IsUnavailable(now.status()))
      return say(response, 503, control::message_of(now.status()));
    response.set_content(metrics_of(now.ok() ? &*now : nullptr), "text/plain; version=0.0.4");
  }

  void overview(const std::string& filter, Response& response) const {
    v1::GetOverviewRequest request;
    request.set_call_filter(filter);
    const absl::StatusOr<v1::Overview> now = source_(request);
    if (!now.ok()) return say(response, 503, control::message_of(now.status()));
    google::protobuf::util::JsonPrintOptions style;
    style.always_print_primitive_fields = true;
    style.preserve_proto_field_names = true;
    std::string json;
    if (!google::protobuf::util::MessageToJsonString(*now, &json, style).ok())
      return say(response, 500, "the overview cannot be written as JSON");
    // With a charset, the library leaves it alone. Its Brotli would take longer than all the rest.
    response.set_content(json, "application/json; charset=utf-8");
  }

  mutable std::mutex mutex_;
  Options options_;
  Source source_;
  std::unique_ptr<httplib::Server> server_;
  std::thread thread_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Monitor>> Monitor::start(const Options& options, Source source) {
  auto monitor = std::make_unique<HttpMonitor>(options, std::move(source));
  TRY(monitor->listen());
  return monitor;
}

}  // namespace tocsin::monitor
