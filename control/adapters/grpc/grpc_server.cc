#include "control/adapters/grpc/grpc_server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <sys/stat.h>

#include "control/adapters/grpc/client/grpc_process.h"
#include "control/adapters/grpc/client/stubless.h"
#include "control/adapters/grpc/client/unix_socket.h"
#include "control/adapters/grpc/tls_credentials.h"
#include "control/adapters/grpc/watch_stream.h"

namespace tocsin::api {
namespace {

using grpc::ByteBuffer;
using grpc::CallbackServerContext;

// A parsed request can take a hundred times the memory of its bytes. One from an unknown caller is
// refused whatever it says, so it is left empty unless it is short enough for the audit log to
// quote.
absl::Status parse(const Requester& requester, const ByteBuffer& buffer, Message& request) {
  if (!requester.caller.ok() && buffer.Length() > auth::AuditLog::kMaxRequestBytes)
    return absl::OkStatus();
  grpc::Slice slice;
  if (buffer.DumpToSingleSlice(&slice).ok() &&
      request.ParseFromArray(slice.begin(), static_cast<int>(slice.size()))) {
    return absl::OkStatus();
  }
  return control::invalid("the request is not a {}, or has text that is not UTF-8",
                          request.GetTypeName());
}

auth::Credentials credentials_in(const CallbackServerContext& context, const std::string& address) {
  auth::Credentials credentials{.local = address.starts_with("unix:")};
  if (!credentials.local) {
    for (const grpc::string_ref& name : context.auth_context()->GetPeerIdentity())
      credentials.certificate_names.emplace_back(name.data(), name.size());
  }
  for (const auto& [key, value] : context.client_metadata()) {
    if (key == "authorization") credentials.authorization.emplace(value.data(), value.size());
    if (key == "tocsin-user") credentials.acting_for.emplace(value.data(), value.size());
  }
  return credentials;
}

class Server final : public GrpcServer {
 public:
  explicit Server(Gate& gate) : gate_(gate) {
    for (const Method* method : all_methods()) {
      if (method->server_streaming()) {
        service_.add_server_stream(path_of(*method), std::bind_front(&Server::watch, this));
      } else {
        service_.add_unary(path_of(*method),
                           std::bind_front(&Server::call, this,
                                           std::shared_ptr(make_message(*method->input_type()))));
      }
    }
  }

  ~Server() override {
    if (server_)
      server_->Shutdown(std::chrono::system_clock::now() + std::chrono::milliseconds(200));
  }

  void replace_certificates(const ServerOptions& options) override {
    for (const std::shared_ptr<TlsCredentials>& credentials : tls_) credentials->replace(options);
  }

  absl::Status listen(const ServerOptions& options) {
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    grpc::ServerBuilder builder;
    builder.RegisterService(&service_).SetMaxReceiveMessageSize(kMaxRequestBytes);
    builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
    for (const std::string& address : options.listen) {
      if (const auto path = socket_path_of(address)) TRY(prepare_socket(*path));
      builder.AddListeningPort(address,
                               socket_path_of(address) || options.certificate.empty()
                                   ? grpc::InsecureServerCredentials()
                                   : tls_.emplace_back(std::make_shared<TlsCredentials>(options)));
    }
    server_ = builder.BuildAndStart();
    if (!server_)
      return control::unavailable("cannot listen for the API: gRPC's log line above says why");
    // The process's umask has kept each private until now.
    for (const std::string& address : options.listen) {
      if (const auto path = socket_path_of(address)) chmod(path->c_str(), options.socket_mode);
    }
    for (const Method* method : all_methods()) {
      server_->GetHealthCheckService()->SetServingStatus(method->service()->full_name(), true);
    }
    return absl::OkStatus();
  }

 private:
  grpc::ServerUnaryReactor* call(const std::shared_ptr<Message>& prototype,
                                 CallbackServerContext* context, const ByteBuffer* in,
                                 ByteBuffer* out) {
    grpc::ServerUnaryReactor* reactor = context->DefaultReactor();
    const std::shared_ptr<Message> request(prototype->New());
    const auto reply = [this, reactor, out, request](const Dispatcher::Result& result) {
      --requests_;
      if (result.ok()) *out = to_buffer(**result);
      reactor->Finish(to_grpc(result.status()));
    };
    Requester requester = identify(*context);
    const absl::Status parsed = parse(requester, *in, *request);
    if (++requests_ > kMaxRequestsInFlight * (gate_.has_reserve(*request) ? 2 : 1)) {
      reply(control::exhausted("{} requests are in flight, which is the limit",
                               kMaxRequestsInFlight));
    } else if (!parsed.ok()) {
      reply(parsed);
    } else {
      gate_.core().runtime.scheduler.post([this, requester = std::move(requester), request, reply] {
        gate_.call(requester, *request, reply);
      });
    }
    return reactor;
  }

  grpc::ServerWriteReactor<ByteBuffer>* watch(CallbackServerContext* context,
                                              const ByteBuffer* in) {
    absl::StatusOr<v1::WatchRequest> request = v1::WatchRequest();
    Requester requester = identify(*context);
    if (const absl::Status parsed = parse(requester, *in, *request); !parsed.ok()) request = parsed;
    if (++watchers_ > kMaxWatchers)
      request = control::exhausted("there are {} watchers, which is the limit", kMaxWatchers);
    return new WatchStream(gate_, std::move(requester), std::move(request),
                           [this] { --watchers_; });
  }

  Requester identify(const CallbackServerContext& context) const {
    std::string address = context.peer();
    return {gate_.authenticator().identify(credentials_in(context, address),
                                           std::chrono::system_clock::now()),
            std::move(address)};
  }

  Gate& gate_;
  std::atomic<int> requests_{0};
  std::atomic<int> watchers_{0};
  std::vector<std::shared_ptr<TlsCredentials>> tls_;
  stubless::Service service_;
  std::unique_ptr<grpc::Server> server_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<GrpcServer>> GrpcServer::start(const ServerOptions& options,
                                                              Gate& gate) {
  prepare_grpc();
  auto server = std::make_unique<Server>(gate);
  TRY(server->listen(options));
  return server;
}

}  // namespace tocsin::api
