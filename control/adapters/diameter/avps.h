// Owning, writing and reading freeDiameter's message trees.
#pragma once

#include <absl/status/status.h>

#include <memory>
#include <optional>
#include <vector>

#include "control/adapters/diameter/dictionary.h"
#include "engine/wire/bytes.h"

namespace tocsin::control::mb2c {

struct FreeMessage {
  void operator()(msg* message) const { fd_msg_free(message); }
};
using Message = std::unique_ptr<msg, FreeMessage>;

// Appends to a message or to a grouped AVP.
class Writer {
 public:
  explicit Writer(msg_or_avp* parent) : parent_(parent) {}

  void number(Avp code, std::uint32_t value) const;
  void octets(Avp code, Bytes value) const;
  Writer group(Avp code) const { return Writer(append(code)); }

 private:
  avp* append(Avp code) const;

  msg_or_avp* parent_;
};

// Looks among the members of a message or of a grouped AVP. The first fault that any reader of a
// message finds goes into one shared status, so that decoding reads straight through.
class Reader {
 public:
  Reader(msg_or_avp* parent, absl::Status& fault) : parent_(parent), fault_(&fault) {}

  std::optional<std::uint32_t> number(Avp code) const;
  std::vector<std::uint32_t> numbers(Avp code) const;
  // Returns the AVP's text, which is empty if the AVP is absent.
  std::string text(Avp code) const;
  std::optional<Reader> group(Avp code) const;
  std::vector<Reader> groups(Avp code) const;

  // Decodes every AVP with this code. `decode` takes the octets, and returns nothing if they are
  // malformed.
  template <typename Value>
  std::vector<Value> all(Avp code, std::optional<Value> (*decode)(Bytes)) const {
    std::vector<Value> decoded;
    for (const avp_value* value : values(code)) {
      if (auto one = decode({value->os.data, value->os.len})) {
        decoded.push_back(std::move(*one));
      } else {
        reject(code, "is malformed");
      }
    }
    return decoded;
  }

  template <typename Value>
  std::optional<Value> first(Avp code, std::optional<Value> (*decode)(Bytes)) const {
    std::vector<Value> decoded = all(code, decode);
    if (decoded.empty()) return std::nullopt;
    return std::move(decoded.front());
  }

  // Returns the value, or records a fault if it is absent.
  template <typename Value>
  Value required(Avp code, std::optional<Value> value) const {
    if (!value) reject(code, "is missing", absl::StatusCode::kNotFound);
    return value.value_or(Value{});
  }

  // Records a fault in the AVP, unless the message already has one.
  void reject(Avp code, std::string_view why,
              absl::StatusCode kind = absl::StatusCode::kInvalidArgument) const;

 private:
  std::vector<const avp_value*> values(Avp code) const;

  msg_or_avp* parent_;
  absl::Status* fault_;
};

// Returns the direct members that have this code.
std::vector<avp*> members(msg_or_avp* parent, Avp code);

// Returns the text of a top-level AVP, such as a host name. It is empty if the AVP is absent.
std::string text_of(msg* message, Avp code);

msg_hdr& header_of(msg* message);

}  // namespace tocsin::control::mb2c
