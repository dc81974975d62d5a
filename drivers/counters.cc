#include "drivers/counters.h"

namespace tocsin::drivers {

std::string_view name_of(Counter counter) {
  switch (counter) {
    case Counter::kDatagramsSent:
      return "datagrams_sent";
    case Counter::kOversized:
      return "dropped_oversized";
    case Counter::kReceiveQueueFull:
      return "dropped_receive_queue_full";
    case Counter::kSendQueueFull:
      return "dropped_send_queue_full";
    case Counter::kSendError:
      return "dropped_send_error";
    case Counter::kNoRoute:
      return "dropped_no_route";
    case Counter::kSendStalls:
      return "send_stalls";
    case Counter::kSegmentedSends:
      return "segmented_sends";
    case Counter::kSegmentationRefused:
      return "segmentation_refused";
    case Counter::kSendSocketsReplaced:
      return "send_sockets_replaced";
    case Counter::kReceiveBuffersExhausted:
      return "receive_buffers_exhausted";
    case Counter::kReceiveErrors:
      return "receive_errors";
    case Counter::kDatagramsFragmented:
      return "datagrams_fragmented";
    case Counter::kDatagramsReassembled:
      return "datagrams_reassembled";
    case Counter::kSolicitationsSent:
      return "solicitations_sent";
    case Counter::kSolicitationsAnswered:
      return "solicitations_answered";
    case Counter::kEchoesAnswered:
      return "echoes_answered";
    case Counter::kNeighbourChanges:
      return "neighbor_changes";
    case Counter::kAddressConflicts:
      return "address_conflicts";
    case Counter::kLinkLosses:
      return "link_losses";
    case Counter::kPortResets:
      return "port_resets";
    case Counter::kPathMtusLowered:
      return "path_mtus_lowered";
    case Counter::kMldQueriesAnswered:
      return "mld_queries_answered";
    case Counter::kImplausibleIcmp:
      return "dropped_implausible_icmp";
    case Counter::kBadFrame:
      return "dropped_bad_frame";
    case Counter::kBadChecksum:
      return "dropped_bad_checksum";
    case Counter::kOtherVlan:
      return "dropped_other_vlan";
    case Counter::kNotForUs:
      return "dropped_not_for_us";
    case Counter::kOwnFrame:
      return "dropped_own_frame";
    case Counter::kUnsupportedProtocol:
      return "dropped_unsupported_protocol";
    case Counter::kAnswerRate:
      return "dropped_answer_rate";
    case Counter::kFragment:
      return "dropped_fragment";
    case Counter::kUnresolved:
      return "dropped_unresolved";
    case Counter::kNeighbourNews:
      return "dropped_neighbor_news";
    case Counter::kNoBuffer:
      return "dropped_no_buffer";
    case Counter::kLinkDown:
      return "dropped_link_down";
    case Counter::kCount:
      break;
  }
  return {};
}

}  // namespace tocsin::drivers
