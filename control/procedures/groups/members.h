// A group's members, each with its services and roles.
#pragma once

#include <map>

#include "control/base/messages.h"
#include "tocsin/v1/groups.pb.h"

namespace tocsin::control {

// A member's services and roles, without its user ID. Most members have the defaults, which take no
// memory.
class Terms {
 public:
  explicit Terms(v1::Member member) {
    member.clear_user_id();
    if (member.ByteSizeLong() != 0) terms_ = std::make_shared<const v1::Member>(member);
  }

  // Returns the terms as a Member whose `user_id` is empty.
  const v1::Member& anonymous() const { return terms_ ? *terms_ : v1::Member::default_instance(); }
  // Returns the terms as the Member of this user.
  v1::Member of(const UserId& user) const {
    v1::Member member = anonymous();
    member.set_user_id(user.str());
    return member;
  }

  bool operator==(const Terms& other) const {
    return terms_ == other.terms_ || equal(anonymous(), other.anonymous());
  }

 private:
  std::shared_ptr<const v1::Member> terms_;
};

using Members = std::map<UserId, Terms>;

}  // namespace tocsin::control
