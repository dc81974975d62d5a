#include "drivers/kernel/transmit.h"

#include <netinet/in.h>

#include <cerrno>
#include <utility>

namespace tocsin::drivers::kernel {
namespace {

// sendmmsg stops at a message that fails, and tells why only if that message was the first.
void send_run(std::span<Message*> run) {
  std::array<mmsghdr, kSendBatchSize> outgoing;
  for (std::size_t i = 0; i < run.size(); ++i) {
    outgoing[i].msg_hdr = run[i]->header;
    run[i]->error = 0;
  }
  for (std::size_t next = 0; next < run.size();) {
    const int sent = sendmmsg(run[0]->socket, &outgoing[next],
                              static_cast<unsigned>(run.size() - next), MSG_DONTWAIT);
    if (sent > 0) {
      next += sent;
    } else if (errno == EAGAIN) {
      while (next < run.size()) run[next++]->error = EAGAIN;
    } else {
      run[next++]->error = errno;
    }
  }
}

}  // namespace

// One call serves one socket. Taking a family at a time keeps the runs long in a mixed group.
void transmit(std::span<Message* const> messages) {
  std::array<Message*, kSendBatchSize> run;
  for (const std::size_t family_size : {sizeof(sockaddr_in), sizeof(sockaddr_in6)}) {
    std::size_t size = 0;
    for (Message* message : messages) {
      if (message->header.msg_namelen != family_size) continue;
      if (size != 0 && message->socket != run[0]->socket) {
        send_run({run.data(), std::exchange(size, 0)});
      }
      run[size++] = message;
    }
    send_run({run.data(), size});
  }
}

}  // namespace tocsin::drivers::kernel
