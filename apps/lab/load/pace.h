// Says when each of a steady series of events is due. One that is late does not put off the next.
#pragma once

#include "engine/base/ids.h"

namespace tocsin::lab::load {

class Pace {
 public:
  // With a rate of zero none ever is.
  Pace(Time start, double per_second)
      : start_(start), per_second_(per_second), due_(per_second > 0 ? start : kNever) {}

  Time due() const { return due_; }
  void advance() {
    due_ = start_ + Duration(static_cast<Duration::rep>(++count_ * 1e9 / per_second_));
  }
  // Takes the next event if it is due.
  bool take(Time now) {
    if (due_ > now) return false;
    advance();
    return true;
  }

 private:
  Time start_;
  double per_second_;
  double count_ = 0;
  Time due_;
};

inline double seconds_in(Duration span) { return std::chrono::duration<double>(span).count(); }

}  // namespace tocsin::lab::load
