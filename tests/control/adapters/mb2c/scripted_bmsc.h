// A BM-SC that sends the bytes a test gives it, for messages that the lab's would never send.
#pragma once

#include "tests/control/adapters/mb2c/wire_rig.h"

namespace tocsin::test {

class ScriptedBmsc {
 public:
  static std::string number(std::uint32_t value) {
    std::array<std::uint8_t, 4> octets{};
    wire::store32(octets.data(), value);
    return std::string(as_text(octets));
  }

  // With the M bit. Codes from 500 up are 3GPP's.
  static std::string avp(std::uint32_t code, const std::string& value) {
    const std::string body = code >= 500 ? number(10415) + value : value;
    const auto size = static_cast<std::uint32_t>(8 + body.size());
    std::string whole = number(code) + number((code >= 500 ? 0xc0U : 0x40U) << 24 | size) + body;
    whole.resize(wire::padded_to_word(size));
    return whole;
  }

  static std::string origin(const std::string& host = "bmsc.lab.invalid") {
    return avp(264, host) + avp(296, "lab.invalid");
  }
  static std::string result(std::uint32_t code) { return avp(268, number(code)); }

  ScriptedBmsc() { listen(listener_.descriptor.get(), 1); }
  std::string endpoint() const { return listener_.local.to_string(); }

  void exchange_capabilities() {
    connection_ = drivers::Descriptor(accept(listener_.descriptor.get(), nullptr, nullptr));
    answer(receive(), result(2001) + origin() + avp(257, std::string("\0\1\x7f\0\0\1", 6)) +
                          avp(266, number(0)) + avp(269, "script") + avp(258, number(16777335)));
  }

  std::string receive() const {
    const std::string start = read(4);
    return start + read((wire::load32(as_bytes(start).data()) & 0xffffff) - 4);
  }

  void answer(const std::string& request, const std::string& avps) const {
    std::string header = request.substr(4, 16);
    header[0] &= 0x7f;
    write(header, avps);
  }

  // Sends a GCS-Notification-Request, and returns its answer.
  std::string notify(const std::string& avps) const {
    write(number(0xc0U << 24 | 8388663) + number(16777335) + number(1) + number(1),
          avp(263, "script;1") + avp(283, "tocsin.invalid") + avp(293, "tocsin.tocsin.invalid") +
              avps);
    for (int skipped = 0; skipped < 100; ++skipped) {
      if (std::string next = receive(); (next[4] & 0x80) == 0) return next;
    }
    throw std::runtime_error("the notification was not answered");
  }

 private:
  std::string read(std::size_t size) const {
    std::string bytes(size, '\0');
    if (recv(connection_.get(), bytes.data(), size, MSG_WAITALL) != std::ssize(bytes)) {
      throw std::runtime_error("the server sent no more");
    }
    return bytes;
  }

  void write(const std::string& header, const std::string& avps) const {
    const std::string bytes =
        number(1U << 24 | static_cast<std::uint32_t>(20 + avps.size())) + header + avps;
    send(connection_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
  }

  Socket listener_{SOCK_STREAM, "127.0.0.1"};
  drivers::Descriptor connection_;
};

}  // namespace tocsin::test
