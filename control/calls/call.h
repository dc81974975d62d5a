// A call as the control plane keeps it.
#pragma once

#include <map>
#include <set>

#include "control/sessions/session.h"
#include "tocsin/v1/calls.pb.h"
#include "tocsin/v1/groups.pb.h"

namespace tocsin::control {

struct Participant {
  engine::Slot slot = 0;
  floor::Rights rights;
  std::uint64_t selection = 0;  // see stored::Participant
  // It was in the call before a restart. It is sent Connect again in case it missed that, but need
  // not answer.
  bool restored = false;
};

struct Call {
  CallId id;
  v1::Call view;  // without what changes with the participants
  WorkerIndex worker = 0;
  std::shared_ptr<const engine::CallSpec> spec;
  // The groups whose affiliated members it reaches, its own first. None in a private call.
  std::vector<GroupId> sources;
  std::map<SessionId, Participant> participants;
  std::set<SessionId> absent;  // they left, or did not answer, and are not called again
  std::vector<SessionId> holders;

  bool is_private() const { return view.type() == v1::CALL_TYPE_PRIVATE; }
  bool is_broadcast() const { return view.type() == v1::CALL_TYPE_BROADCAST; }
  const Formats& formats(engine::Stream stream) const {
    return stream == engine::Stream::kAudio ? view.audio_formats() : view.video_formats();
  }
};

}  // namespace tocsin::control
