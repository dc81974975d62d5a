#include "control/api/grpc_server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/impl/codegen/server_callback_handlers.h>
#include <grpcpp/impl/service_type.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <sys/stat.h>

#include <list>

#include "control/api/unix_socket.h"
#include "control/api/watch_stream.h"

namespace tocsin::api {
namespace {

using grpc::ByteBuffer;
using grpc::CallbackServerContext;

absl::Status parse(const ByteBuffer& buffer, Message& request) {
  grpc::Slice slice;
  if (buffer.DumpToSingleSlice(&slice).ok() &&
      request.ParseFromArray(slice.begin(), static_cast<int>(slice.size()))) {
    return absl::OkStatus();
  }
  return control::invalid("the request is not a {}, or has text that is not UTF-8",
                          request.GetTypeName());
}

// What generated code would register, made from the descriptors. That spares the build a stub and
// a service class for each RPC, and leaves one way in for all of them.
class Service final : public grpc::Service {
 public:
  template <typename Handler>
  void add(const Method& method, Handler* handler) {
    using Type = grpc::internal::RpcMethod;
    AddMethod(new grpc::internal::RpcServiceMethod(
        paths_.emplace_back(path_of(method)).c_str(),
        method.server_streaming() ? Type::SERVER_STREAMING : Type::NORMAL_RPC, nullptr));
    MarkMethodRawCallback(static_cast<int>(paths_.size() - 1), handler);
  }

 private:
  std::list<std::string> paths_;
};

class Server final : public GrpcServer {
 public:
  explicit Server(Dispatcher& dispatcher) : dispatcher_(dispatcher) {
    for (const Method* method : all_methods()) {
      if (method->server_streaming()) {
        service_.add(*method,
                     new grpc::internal::CallbackServerStreamingHandler<ByteBuffer, ByteBuffer>(
                         std::bind_front(&Server::watch, this)));
      } else {
        service_.add(
            *method,
            new grpc::internal::CallbackUnaryHandler<ByteBuffer, ByteBuffer>(std::bind_front(
                &Server::call, this, std::shared_ptr(make_message(*method->input_type())))));
      }
    }
  }

  ~Server() override {
    if (server_)
      server_->Shutdown(std::chrono::system_clock::now() + std::chrono::milliseconds(200));
  }

  absl::Status listen(const ServerOptions& options) {
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    grpc::ServerBuilder builder;
    builder.RegisterService(&service_).SetMaxReceiveMessageSize(kMaxRequestBytes);
    builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
    for (const std::string& address : options.listen) {
      if (const auto path = socket_path_of(address)) TRY(prepare_socket(*path));
      builder.AddListeningPort(address, grpc::InsecureServerCredentials());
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
    if (++requests_ > kMaxRequestsInFlight) {
      reply(control::exhausted("{} requests are in flight, which is the limit",
                               kMaxRequestsInFlight));
    } else if (const absl::Status parsed = parse(*in, *request); !parsed.ok()) {
      reply(parsed);
    } else {
      dispatcher_.core().runtime.scheduler.post(
          [this, request, reply] { dispatcher_.call(*request, reply); });
    }
    return reactor;
  }

  grpc::ServerWriteReactor<ByteBuffer>* watch(CallbackServerContext* /*context*/,
                                              const ByteBuffer* in) {
    absl::StatusOr<v1::WatchRequest> request = v1::WatchRequest();
    if (const absl::Status parsed = parse(*in, *request); !parsed.ok()) request = parsed;
    if (++watchers_ > kMaxWatchers)
      request = control::exhausted("there are {} watchers, which is the limit", kMaxWatchers);
    return new WatchStream(dispatcher_.core(), std::move(request), [this] { --watchers_; });
  }

  Dispatcher& dispatcher_;
  std::atomic<int> requests_{0};
  std::atomic<int> watchers_{0};
  Service service_;
  std::unique_ptr<grpc::Server> server_;
};

}  // namespace

absl::Status GrpcServer::check(const ServerOptions& options) {
  for (const std::string& address : options.listen) {
    if (socket_path_of(address)) continue;
    if (!Endpoint::parse(address)) {
      return control::invalid(
          "the API's address {} is neither unix:PATH nor an IP address and a port",
          control::excerpt(address));
    }
    if (!options.allow_insecure_network) {
      return control::invalid(
          "anyone who can reach {} would have the whole API: use unix:PATH, or set "
          "api.allow_insecure_network",
          address);
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<GrpcServer>> GrpcServer::start(const ServerOptions& options,
                                                              Dispatcher& dispatcher) {
  TRY(check(options));
  auto server = std::make_unique<Server>(dispatcher);
  TRY(server->listen(options));
  return server;
}

}  // namespace tocsin::api
