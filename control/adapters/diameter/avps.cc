#include "control/adapters/diameter/avps.h"

#include <fmt/core.h>

#include "engine/base/ids.h"

namespace tocsin::control::mb2c {
namespace {

avp* neighbour(msg_or_avp* from, msg_brw_dir direction) {
  msg_or_avp* found = nullptr;
  must(fd_msg_browse_internal(from, direction, &found, nullptr));
  return static_cast<avp*>(found);
}

const avp_hdr& avp_header_of(avp* member) {
  avp_hdr* header = nullptr;
  must(fd_msg_avp_hdr(member, &header));
  return *header;
}

}  // namespace

void Writer::number(Avp code, std::uint32_t value) const {
  avp_value content{.u32 = value};
  must(fd_msg_avp_setvalue(append(code), &content));
}

void Writer::octets(Avp code, Bytes value) const {
  avp_value content{.os = {const_cast<std::uint8_t*>(value.data()), value.size()}};  // is copied
  must(fd_msg_avp_setvalue(append(code), &content));
}

avp* Writer::append(Avp code) const {
  avp* member = nullptr;
  must(fd_msg_avp_new(model_of(code), 0, &member));
  must(fd_msg_avp_add(parent_, MSG_BRW_LAST_CHILD, member));
  return member;
}

std::optional<std::uint32_t> Reader::number(Avp code) const {
  const std::vector<const avp_value*> found = values(code);
  if (found.empty()) return std::nullopt;
  return found.front()->u32;
}

std::vector<std::uint32_t> Reader::numbers(Avp code) const {
  std::vector<std::uint32_t> found;
  for (const avp_value* value : values(code)) found.push_back(value->u32);
  return found;
}

std::string Reader::text(Avp code) const {
  const std::vector<const avp_value*> found = values(code);
  if (found.empty()) return {};
  return std::string(as_text({found.front()->os.data, found.front()->os.len}));
}

std::optional<Reader> Reader::group(Avp code) const {
  const std::vector<avp*> found = members(parent_, code);
  if (found.empty()) return std::nullopt;
  return Reader(found.front(), *fault_);
}

std::vector<Reader> Reader::groups(Avp code) const {
  std::vector<Reader> found;
  for (avp* member : members(parent_, code)) found.emplace_back(member, *fault_);
  return found;
}

void Reader::reject(Avp code, std::string_view why, absl::StatusCode kind) const {
  fault_->Update({kind, fmt::format("{} {}", name_of(code), why)});
}

std::vector<const avp_value*> Reader::values(Avp code) const {
  std::vector<const avp_value*> found;
  for (avp* member : members(parent_, code)) {
    // freeDiameter hands over an error answer even when it could parse only a part of it.
    if (const avp_value* value = avp_header_of(member).avp_value) found.push_back(value);
  }
  return found;
}

std::vector<avp*> members(msg_or_avp* parent, Avp code) {
  std::vector<avp*> found;
  for (avp* member = neighbour(parent, MSG_BRW_FIRST_CHILD); member != nullptr;
       member = neighbour(member, MSG_BRW_NEXT)) {
    const avp_hdr& header = avp_header_of(member);
    const std::uint32_t vendor = (header.avp_flags & AVP_FLAG_VENDOR) != 0 ? header.avp_vendor : 0;
    if (header.avp_code == raw(code) && vendor == vendor_of(code)) found.push_back(member);
  }
  return found;
}

std::string text_of(msg* message, Avp code) {
  absl::Status unused;
  return Reader(message, unused).text(code);
}

msg_hdr& header_of(msg* message) {
  msg_hdr* header = nullptr;
  must(fd_msg_hdr(message, &header));
  return *header;
}

}  // namespace tocsin::control::mb2c
