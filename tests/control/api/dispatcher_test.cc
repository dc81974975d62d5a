// What holds for every RPC, and for every list.
#include "tests/control/world.h"

namespace tocsin::test {
namespace {

TEST(Api, AnswersEveryRpcOfItsDescriptorsWithItsOwnResponseType) {
  World world;
  std::set<const google::protobuf::Descriptor*> requests;
  for (const api::Method* method : api::all_methods()) {
    EXPECT_TRUE(requests.insert(method->input_type()).second) << method->name();
    if (method->server_streaming()) continue;
    const Reply reply = world.call(method->name());
    EXPECT_TRUE(reply.status.ok() ? reply.message->GetDescriptor() == method->output_type()
                                  : !reply.status.message().empty())
        << method->name();
  }
}

TEST(Api, PagesListsWithoutRepeatingOrSkipping) {
  World world;
  world.create_group("fire", {"a", "b", "c", "d", "e"});
  const auto first = world.call("ListUsers", "page_size: 2").as<v1::ListUsersResponse>();
  world.must("DeleteUser", "user_id: @a");
  const auto rest = world.call("ListUsers", "page_token: " + literal(first.next_page_token()))
                        .as<v1::ListUsersResponse>();
  EXPECT_EQ(first.users(1).user_id() + rest.users(0).user_id(), uri("b") + uri("c"));
  EXPECT_EQ(rest.users_size(), 3);
  EXPECT_EQ(rest.next_page_token(), "");
  EXPECT_REFUSED(world.call("ListCalls", R"(page_token: "x")"), kInvalidArgument, "page_token");
}

}  // namespace
}  // namespace tocsin::test
