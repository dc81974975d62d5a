// Sessions, calls and short data.
#include <iostream>

#include "apps/text/text_file.h"
#include "apps/tocsin/command.h"
#include "tocsin/v1/calls.pb.h"
#include "tocsin/v1/sessions.pb.h"

namespace tocsin::cli {
namespace {

using Source = Argument::Source;

// Only the SDP goes to standard output, so that it can be piped on.
template <typename Request, typename Response>
auto printing_sdp(const std::string& (Response::*sdp)() const) {
  return [sdp](Invocation& run) -> absl::Status {
    TRY_VALUE(request, run.filled<Request>());
    TRY_VALUE(response, run.api.ask<Response>(request));
    if (run.json()) {
      run.print(response);
    } else {
      std::cout << (response.*sdp)() << std::flush;
      std::cerr << "session " << response.session_id() << '\n';
    }
    return absl::OkStatus();
  };
}

Commands session_commands() {
  const Argument session{"session", "session_id", "The session's number"};
  const Argument offer{"--sdp", "sdp_offer", "The file with the client's offer, or -",
                       Arity::kRequired, Source::kFile};
  const Argument key{"--key-file",
                     "control_key",
                     "The SRTCP key, salt and optional MKI, in hexadecimal",
                     {},
                     Source::kKey};
  const Argument on_demand{"--on-demand", "options.on_demand",
                           "It serves one call, and ends with it"};
  return {
      {"session", "Media sessions"},
      {"session create",
       "Establish a session, and print the SDP answer",
       &v1::CreateSessionRequest::default_instance(),
       {user_argument(),
        offer,
        client_argument(),
        key,
        on_demand,
        {"--group", "group_id", "The offer must have one of this group's codecs"},
        {"--max-calls", "options.max_calls", "How many calls it carries at once; by default 16"},
        {"--idle-timeout-seconds", "options.idle_timeout_seconds",
         "Release it after this many seconds without a packet"}},
       {},
       printing_sdp<v1::CreateSessionRequest>(&v1::Session::server_sdp)},
      {"session modify",
       "Answer a client's new offer",
       &v1::ModifySessionRequest::default_instance(),
       {session, offer},
       {},
       printing_sdp<v1::ModifySessionRequest>(&v1::Session::server_sdp)},
      {"session offer",
       "Print the server's offer, to change a session or for a new one",
       &v1::OfferSessionRequest::default_instance(),
       {{"session", "session_id", "The session to change", Arity::kOptional},
        {"--user", "user_id", "The user of a new session"},
        client_argument(),
        service_argument(),
        key,
        on_demand,
        {"--ice", "ice", "Offer ICE"},
        {"--ipv6", "ipv6", "Offer IPv6"},
        {"--srtp", "protected_media", "Offer SRTP media"},
        {"--inactive", "inactive", "Offer the media as inactive"},
        {"--payload-type", "audio_formats.1.payload_type", "The audio format's number"},
        {"--encoding", "audio_formats.1.encoding", "The audio format, such as AMR-WB/16000"},
        {"--parameters", "audio_formats.1.parameters", "The audio format's a=fmtp"}},
       {},
       printing_sdp<v1::OfferSessionRequest>(&v1::SessionOffer::sdp_offer)},
      {"session answer",
       "Give the client's answer to the server's offer",
       &v1::AnswerSessionRequest::default_instance(),
       {session,
        {"--sdp", "sdp_answer", "The file with the answer, or -", Arity::kRequired,
         Source::kFile}}},
      {"session key",
       "Set or replace a session's SRTCP key",
       &v1::SetSessionKeyRequest::default_instance(),
       {session, {key.name, key.field, key.help, Arity::kRequired, key.source}}},
      {"session release",
       "Release a session",
       &v1::ReleaseSessionRequest::default_instance(),
       {session}},
      {"session show", "Show a session", &v1::GetSessionRequest::default_instance(), {session}},
      {"session list",
       "List the sessions",
       &v1::ListSessionsRequest::default_instance(),
       {{"--user", "user_id", "Only this user's"}},
       {{"SESSION", "session_id"},
        {"USER", "user_id"},
        {"CLIENT", "client_id"},
        {"SERVICE", "service"},
        {"AUDIO", "audio.remote"},
        {"VIDEO", "video.remote"},
        {"CONTROL", "control.remote"}}},
  };
}

absl::Status send_short_data(Invocation& run) {
  TRY_VALUE(request, run.filled<v1::SendShortDataRequest>());
  if (run.values.has("text") == run.values.has("--file"))
    return control::invalid("give one of a text and --file");
  v1::ShortData& message = *request.mutable_message();
  message.set_payload(run.values.one("text"));
  if (run.values.has("--file")) {
    TRY_VALUE(bytes, text::read_bytes(run.values.one("--file")));
    message.set_payload(bytes);
  }
  if (message.content_type().empty())
    message.set_content_type(run.values.has("text") ? "text/plain" : "application/octet-stream");
  return run.send(request);
}

Commands call_commands() {
  const Argument call{"call", "call_id", "The call's number, or its group", {}, Source::kCall};
  const Argument as{"--as", "user_id", "The user who does it", Arity::kRequired};
  const Argument session{"--session", "session_id", "Which of the user's sessions"};
  const Argument floor{"--request-floor", "request_floor", "Ask for the floor too"};
  const std::string urgencies = "normal, imminent-peril or emergency";
  return {
      {"call", "Group and private calls"},
      {"call start",
       "Start a call, or join the one that runs",
       &v1::StartCallRequest::default_instance(),
       {{"group", "group_id", "The group's URI", Arity::kOptional},
        as,
        {"--to", "callee_id", "The other user, for a private call"},
        {"--type", "type", "broadcast; by default as the group is configured"},
        {"--urgency", "urgency", urgencies},
        floor,
        service_argument(),
        client_argument(),
        session}},
      {"call join",
       "Join a running call",
       &v1::JoinCallRequest::default_instance(),
       {call, as, floor, client_argument(), session}},
      {"call leave",
       "Leave a call",
       &v1::LeaveCallRequest::default_instance(),
       {call, as, client_argument()}},
      {"call end", "End a call", &v1::EndCallRequest::default_instance(), {call}},
      {"call urgency",
       "Raise or lower a call's urgency",
       &v1::SetCallUrgencyRequest::default_instance(),
       {call, {"urgency", "urgency", urgencies}, {as.name, as.field, as.help}}},
      {"call revoke",
       "Take the floor from a talker",
       &v1::RevokeFloorRequest::default_instance(),
       {call, {"--talker", "talker_id", "By default every talker"}}},
      {"call show",
       "Show a call, its talker and its queue",
       &v1::GetCallRequest::default_instance(),
       {call}},
      {"call list",
       "List the calls",
       &v1::ListCallsRequest::default_instance(),
       {{"--group", "group_id", "Only this group's"},
        {"--user", "user_id", "Only those that this user is in"}},
       {{"CALL", "call_id"},
        {"GROUP", "group_id"},
        {"SERVICE", "service"},
        {"TYPE", "type"},
        {"URGENCY", "urgency"},
        {"PARTICIPANTS", "participant_count"},
        {"TALKER", "talker_ids"}}},
      {"call participants",
       "List who is in a call, and by which path",
       &v1::ListParticipantsRequest::default_instance(),
       {call},
       {{"USER", "user_id"},
        {"CLIENT", "client_id"},
        {"SESSION", "session_id"},
        {"PATH", "path"},
        {"PRIORITY", "max_priority"},
        {"RECEIVE ONLY", "receive_only"}}},
      {"message",
       "Send an MCData message to a group",
       &v1::SendShortDataRequest::default_instance(),
       {{"group", "message.group_id", "The group's URI"},
        {"text", "", "What to send", Arity::kOptional},
        {"--as", "message.sender_id", "The sender", Arity::kRequired},
        {"--file", "", "Send this file instead"},
        {"--content-type", "message.content_type", "Its media type"},
        {"--id", "message.message_id", "Makes a retry harmless"},
        client_argument()},
       {},
       send_short_data},
  };
}

}  // namespace

Commands media_commands() {
  Commands commands = session_commands();
  for (Command& command : call_commands()) commands.push_back(std::move(command));
  return commands;
}

}  // namespace tocsin::cli
