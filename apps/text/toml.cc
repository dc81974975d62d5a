#include "apps/text/toml.h"

#include <google/protobuf/util/time_util.h>
#include <toml++/toml.h>

#include <sstream>

#include "apps/text/text_file.h"
#include "control/base/errors.h"

namespace tocsin::text {
namespace {

using control::invalid;

absl::StatusOr<std::string> text_of(const toml::node& node, const Field& field) {
  if (const auto* text = node.as_string()) return text->get();
  // Unquoted, a TMGI or a key would lose its leading zeros.
  if (field.cpp_type() == Field::CPPTYPE_STRING) return invalid("it must be a string, in quotes");
  if (const auto* number = node.as_integer()) return std::to_string(number->get());
  if (const auto* number = node.as_floating_point()) return fmt::format("{}", number->get());
  if (const auto* time = node.as_date_time()) return (std::ostringstream() << time->get()).str();
  if (const auto* truth = node.as_boolean()) return truth->get() ? "true" : "false";
  return invalid("it must be a single value");
}

class Reader {
 public:
  explicit Reader(Places& places) : places_(places) {}

  absl::Status read_table(const toml::table& table, const std::string& prefix, Message& message) {
    for (const auto& [name, node] : table) {
      const absl::StatusOr<const Field*> field = field_named(*message.GetDescriptor(), name.str());
      const std::string key = prefix + (field.ok() ? (*field)->name() : std::string(name.str()));
      places_.note(key, name.source().begin.line);
      if (!field.ok()) return places_.blame(key, field.status());
      TRY(read_field(node, key, **field, message));
    }
    return absl::OkStatus();
  }

 private:
  absl::Status read_field(const toml::node& node, const std::string& key, const Field& field,
                          Message& message) {
    if (field.is_map() && node.is_table()) {
      for (const auto& [name, value] : *node.as_table()) {
        const absl::StatusOr<std::string> text = text_of(value, *field.message_type()->map_value());
        TRY(places_.blame(
            key, text.ok() ? put_path(message, field.name() + "." + std::string(name.str()), *text)
                           : text.status()));
      }
      return absl::OkStatus();
    }
    if (!field.is_repeated()) return read_one(node, key, field, message);
    if (!node.is_array()) return read_one(node, key + ".1", field, message);
    std::size_t number = 0;
    for (const toml::node& element : *node.as_array())
      TRY(read_one(element, fmt::format("{}.{}", key, ++number), field, message));
    return absl::OkStatus();
  }

  absl::Status read_one(const toml::node& node, const std::string& key, const Field& field,
                        Message& message) {
    places_.note(key, node.source().begin.line);
    if (field.message_type() == nullptr || is_timestamp(field)) {
      const absl::StatusOr<std::string> text = text_of(node, field);
      return places_.blame(key, text.ok() ? put_value(message, field, *text) : text.status());
    }
    const google::protobuf::Reflection& reflection = *message.GetReflection();
    Message& inner = field.is_repeated() ? *reflection.AddMessage(&message, &field)
                                         : *reflection.MutableMessage(&message, &field);
    if (node.is_table()) return read_table(*node.as_table(), key + ".", inner);
    // In a list, an identity alone stands for a table that has nothing else.
    const Field& first = *field.message_type()->field(0);
    if (field.is_repeated() && node.is_string() && first.name().ends_with("_id"))
      return read_one(node, key, first, inner);
    return places_.blame(key, invalid("it must be a table"));
  }

  Places& places_;
};

toml::table table_of(const Message& message);

// Passes the field's value, or its element at the index, to `add`.
template <typename Add>
void with_value(const Message& message, const Field& field, int index, Add add) {
  const google::protobuf::Reflection& get = *message.GetReflection();
  const bool one = !field.is_repeated();
  switch (field.cpp_type()) {
    case Field::CPPTYPE_MESSAGE:
      if (is_timestamp(field))
        return add(google::protobuf::util::TimeUtil::ToString(
            static_cast<const google::protobuf::Timestamp&>(get.GetMessage(message, &field))));
      return add(table_of(one ? get.GetMessage(message, &field)
                              : get.GetRepeatedMessage(message, &field, index)));
    case Field::CPPTYPE_STRING:
      return add(one ? get.GetString(message, &field)
                     : get.GetRepeatedString(message, &field, index));
    case Field::CPPTYPE_ENUM:
      return add(word_for(one ? *get.GetEnum(message, &field)
                              : *get.GetRepeatedEnum(message, &field, index)));
    case Field::CPPTYPE_BOOL:
      return add(get.GetBool(message, &field));
    case Field::CPPTYPE_DOUBLE:
      return add(get.GetDouble(message, &field));
    case Field::CPPTYPE_UINT64:
      return add(static_cast<std::int64_t>(get.GetUInt64(message, &field)));
    default:
      return add(std::int64_t{one ? get.GetUInt32(message, &field)
                                  : get.GetRepeatedUInt32(message, &field, index)});
  }
}

toml::table table_of(const Message& message) {
  std::vector<const Field*> fields;
  message.GetReflection()->ListFields(message, &fields);
  toml::table table;
  for (const Field* field : fields) {
    if (!field->is_repeated()) {
      with_value(message, *field, 0,
                 [&](auto value) { table.insert(field->name(), std::move(value)); });
      continue;
    }
    toml::array list;
    for (int i = 0; i < message.GetReflection()->FieldSize(message, field); ++i) {
      with_value(message, *field, i, [&](auto value) { list.push_back(std::move(value)); });
    }
    if (!field->is_map()) {
      table.insert(field->name(), std::move(list));
      continue;
    }
    toml::table map;
    for (toml::node& entry : list) {
      toml::table& pair = *entry.as_table();
      map.insert(pair["key"].value_or(std::string()), pair["value"].value_or(std::string()));
    }
    table.insert(field->name(), std::move(map));
  }
  return table;
}

}  // namespace

absl::Status Places::blame(const std::string& key, const absl::Status& status) const {
  if (status.ok()) return status;
  for (std::string known = key; !known.empty();
       known.erase(known.rfind('.') == std::string::npos ? 0 : known.rfind('.'))) {
    if (!lines_.contains(known)) continue;
    if (lines_.at(known) == 0) break;
    return control::at(fmt::format("{}, line {}: {}", file_, lines_.at(known), key), status);
  }
  return control::at(key, status);
}

absl::StatusOr<Places> read_toml(const std::string& path, Message& message) {
  TRY_VALUE(text, read_text(path));
  Places places(path);
  try {
    TRY(Reader(places).read_table(toml::parse(text), "", message));
  } catch (const toml::parse_error& error) {
    return invalid("{}, line {}: {}", path, error.source().begin.line, error.description());
  }
  return places;
}

std::string write_toml(const Message& message) {
  std::ostringstream out;
  out << toml::toml_formatter(table_of(message), toml::format_flags::allow_unicode_strings |
                                                     toml::format_flags::indent_array_elements)
      << '\n';
  return out.str();
}

}  // namespace tocsin::text
