// A call with a talker, for the tests of media.
#pragma once

#include <gtest/gtest.h>

#include "engine/wire/rtp.h"
#include "tests/engine/rig.h"

namespace tocsin::test {

using engine::Port;
using engine::Stream;
using Heard = Transcript;

// Ann holds the floor, and Bob listens.
class Media : public testing::Test {
 protected:
  Media() {
    ann.request();
    rig.forget();
  }

  Client& member_with(std::uint8_t payload_type, engine::CodecId codec) {
    Client& client = rig.client();
    client.spec.streams[Stream::kAudio].payloads = {};
    client.spec.streams[Stream::kAudio].payloads.add(payload_type, codec);
    rig.join(client);
    return client;
  }

  Rig rig{2};
  Client& ann = rig.member();
  Client& bob = rig.member();
};

}  // namespace tocsin::test
