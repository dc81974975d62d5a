#include "control/adapters/diameter/addresses.h"

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ip/udp.hpp>

#include <thread>

#include "control/base/errors.h"

namespace tocsin::control::mb2c {
namespace {

namespace ip = boost::asio::ip;

ip::tcp::endpoint to_asio(const Endpoint& endpoint) {
  return {ip::make_address(endpoint.ip.to_string()), endpoint.port};
}

}  // namespace

SocketAddress socket_address(const Endpoint& endpoint) {
  const ip::tcp::endpoint converted = to_asio(endpoint);
  SocketAddress address{.size = static_cast<socklen_t>(converted.size())};
  std::memcpy(&address.storage, converted.data(), converted.size());
  return address;
}

IpAddress source_address_towards(const Endpoint& neighbour) {
  boost::asio::io_context context;
  ip::udp::socket socket(context);
  boost::system::error_code error;
  socket.connect({to_asio(neighbour).address(), neighbour.port}, error);  // sends nothing
  const ip::address source =
      error ? ip::address_v4::loopback() : socket.local_endpoint(error).address();
  if (source.is_v4()) return IpAddress::from_octets(source.to_v4().to_bytes());
  return IpAddress::from_octets(source.to_v6().to_bytes());
}

absl::StatusOr<Endpoint> check_listenable(const Endpoint& endpoint) {
  try {
    boost::asio::io_context context;
    const ip::tcp::acceptor acceptor(context, to_asio(endpoint));
    return Endpoint{endpoint.ip, acceptor.local_endpoint().port()};
  } catch (const boost::system::system_error& error) {
    return unavailable("cannot listen on {}: {}", endpoint.to_string(), error.code().message());
  }
}

absl::Status await_listener(const Endpoint& endpoint) {
  boost::asio::io_context context;
  boost::system::error_code error;
  for (int tries = 0; tries < 1000; ++tries) {
    ip::tcp::socket socket(context);
    socket.connect(to_asio(endpoint), error);
    if (!error) return absl::OkStatus();
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return unavailable("cannot listen on {}: {}", endpoint.to_string(), error.message());
}

}  // namespace tocsin::control::mb2c
