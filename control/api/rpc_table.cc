#include "control/api/rpc_table.h"

#include "control/base/errors.h"

namespace tocsin::api {
namespace {

constexpr control::Refusal broken_table{absl::StatusCode::kInternal};

// Returns the part that the row lacks, or nothing if it is whole.
std::string_view missing_part(const Rpc& row) {
  if (!row.handler.run && !row.handler.run_deferred) return "handler";
  if (row.kind == Kind{}) return "kind";
  if (row.access == Access{}) return "rights";
  if (row.audit == Audit{}) return "audit rule";
  if (row.route == Route{}) return "routing";
  const bool is_divided = row.route == Route::kByItem || row.route == Route::kLocationSubscription;
  if (is_divided && !row.has_items) return "items to divide";
  if ((row.route == Route::kOwner || row.route == Route::kCall) && !row.has_subject)
    return "subject to find its owner by";
  return {};
}

}  // namespace

Rpc& RpcRows::add(std::unique_ptr<Rpc> owned, Handler handler, Kind kind, Audit audit) {
  Rpc& row = *all.emplace_back(std::move(owned));
  row.handler = std::move(handler);
  row.kind = kind;
  row.audit = audit;
  return row;
}

absl::StatusOr<RpcTable> RpcTable::of(RpcRows rows) {
  RpcTable table;
  for (std::unique_ptr<Rpc>& row : rows.all) {
    const auto method = std::ranges::find(all_methods(), row->request_type, &Method::input_type);
    if (method == all_methods().end())
      return broken_table("{} has a row, but no RPC takes it", row->request_type->name());
    if (const std::string_view missing = missing_part(*row); !missing.empty())
      return broken_table("the row of the RPC {} has no {}", (*method)->name(), missing);
    if (!table.rows_.emplace((*method)->input_type(), std::move(row)).second)
      return broken_table("the RPC {} has two rows", (*method)->name());
  }
  for (const Method* method : all_methods()) {
    if (!table.rows_.contains(method->input_type()))
      return broken_table("the RPC {} has no row: add one in control/api/rpcs", method->name());
  }
  return table;
}

}  // namespace tocsin::api
