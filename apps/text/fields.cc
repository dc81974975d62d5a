#include "apps/text/fields.h"

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_join.h>
#include <absl/strings/str_replace.h>
#include <google/protobuf/util/time_util.h>

#include <algorithm>
#include <numeric>

#include "apps/text/text_file.h"
#include "control/base/errors.h"

namespace tocsin::text {
namespace {

using control::excerpt;
using control::invalid;
using google::protobuf::Reflection;

std::pair<std::string_view, std::string_view> split_first(std::string_view path) {
  const std::size_t dot = path.find('.');
  return {path.substr(0, dot), dot == std::string_view::npos ? "" : path.substr(dot + 1)};
}

absl::StatusOr<int> enum_number(const google::protobuf::EnumDescriptor& type,
                                const std::string& text) {
  const std::string wanted = absl::StrReplaceAll(absl::AsciiStrToLower(text), {{"_", "-"}});
  std::string words;
  for (int i = 0; i < type.value_count(); ++i) {
    const std::string word = word_for(*type.value(i));
    if (word == wanted || type.value(i)->name() == text) return type.value(i)->number();
    if (word != "unspecified") words += (words.empty() ? "" : ", ") + word;
  }
  return invalid("{} is not one of {}", excerpt(text), words);
}

template <typename Number>
absl::StatusOr<Number> number_in(const std::string& text) {
  Number number{};
  if (absl::SimpleAtoi(text, &number)) return number;
  return invalid("{} is not a whole number from {} to {}", excerpt(text),
                 std::numeric_limits<Number>::min(), std::numeric_limits<Number>::max());
}

absl::StatusOr<double> real_in(const std::string& text) {
  double number = 0;
  if (absl::SimpleAtod(text, &number)) return number;
  return invalid("{} is not a number", excerpt(text));
}

absl::StatusOr<bool> truth_in(const std::string& text) {
  bool truth = text == "on";
  if (text == "on" || text == "off" || absl::SimpleAtob(text, &truth)) return truth;
  return invalid("{} is not true or false", excerpt(text));
}

// Bytes may be a key, so they are not repeated in an error.
absl::StatusOr<std::string> string_in(const Field& field, const std::string& text) {
  if (field.type() == Field::TYPE_BYTES) {
    if (text.size() % 2 == 0 && std::ranges::all_of(text, absl::ascii_isxdigit))
      return absl::HexStringToBytes(text);
    return invalid("it is not pairs of hexadecimal digits");
  }
  if (is_utf8(text)) return text;
  return invalid("{} is not UTF-8", excerpt(text));
}

template <typename Value, typename Setter>
absl::Status put(Message& message, const Field& field, const absl::StatusOr<Value>& value,
                 Setter set, Setter add) {
  if (value.ok())
    (message.GetReflection()->*(field.is_repeated() ? add : set))(&message, &field, *value);
  return value.status();
}

absl::Status put_time(Message& message, const Field& field, const std::string& text) {
  google::protobuf::Timestamp time;
  if (!google::protobuf::util::TimeUtil::FromString(text, &time))
    return invalid("{} is not a time with its zone, such as 2027-01-31T06:00:00Z", excerpt(text));
  message.GetReflection()->MutableMessage(&message, &field)->CopyFrom(time);
  return absl::OkStatus();
}

// The number of letters to add, drop or change to make one of the other (Levenshtein).
std::size_t distance(std::string_view one, std::string_view other) {
  std::vector<std::size_t> row(other.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : one) {
    std::size_t diagonal = row[0]++;
    for (std::size_t i = 1; i < row.size(); ++i)
      diagonal = std::exchange(
          row[i], std::min({row[i] + 1, row[i - 1] + 1,
                            diagonal + (absl::ascii_tolower(letter) != other[i - 1])}));
  }
  return row.back();
}

}  // namespace

bool is_timestamp(const Field& field) {
  return field.message_type() == google::protobuf::Timestamp::descriptor();
}

absl::StatusOr<const Field*> field_named(const google::protobuf::Descriptor& type,
                                         std::string_view name) {
  if (const Field* field =
          type.FindFieldByName(absl::StrReplaceAll(std::string(name), {{"-", "_"}})))
    return field;
  std::vector<std::string> names(type.field_count());
  for (int i = 0; i < type.field_count(); ++i) names[i] = type.field(i)->name();
  const auto distance_to = [name = name.substr(0, 64)](const std::string& known) {
    return distance(name, known);
  };
  const auto nearest = std::ranges::min_element(names, {}, distance_to);
  if (nearest != names.end() && 2 * distance_to(*nearest) <= std::max(nearest->size(), name.size()))
    return invalid("{} is unknown here; did you mean {}?", excerpt(name), *nearest);
  return invalid("{} is unknown here; there are {}", excerpt(name), absl::StrJoin(names, ", "));
}

const Field& field_at(const google::protobuf::Descriptor& type, std::string_view path) {
  const auto [name, rest] = split_first(path);
  if (absl::ascii_isdigit(name[0])) return field_at(type, rest);
  const Field& field = *field_named(type, name).value();
  return rest.empty() ? field : field_at(*field.message_type(), rest);
}

absl::Status put_value(Message& message, const Field& field, const std::string& text) {
  switch (field.cpp_type()) {
    case Field::CPPTYPE_STRING:
      return put(message, field, string_in(field, text), &Reflection::SetString,
                 &Reflection::AddString);
    case Field::CPPTYPE_UINT32:
      return put(message, field, number_in<std::uint32_t>(text), &Reflection::SetUInt32,
                 &Reflection::AddUInt32);
    case Field::CPPTYPE_UINT64:
      return put(message, field, number_in<std::uint64_t>(text), &Reflection::SetUInt64,
                 &Reflection::AddUInt64);
    case Field::CPPTYPE_DOUBLE:
      return put(message, field, real_in(text), &Reflection::SetDouble, &Reflection::AddDouble);
    case Field::CPPTYPE_BOOL:
      return put(message, field, truth_in(text), &Reflection::SetBool, &Reflection::AddBool);
    case Field::CPPTYPE_ENUM:
      return put(message, field, enum_number(*field.enum_type(), text), &Reflection::SetEnumValue,
                 &Reflection::AddEnumValue);
    default:
      return is_timestamp(field) ? put_time(message, field, text)
                                 : invalid("it has fields of its own, and takes no value");
  }
}

absl::Status put_path(Message& message, std::string_view path, const std::string& text) {
  const auto [name, rest] = split_first(path);
  TRY_VALUE(field, field_named(*message.GetDescriptor(), name));
  if (rest.empty()) return put_value(message, *field, text);
  if (field->message_type() == nullptr) return invalid("{} has no fields", field->name());
  const Reflection& reflection = *message.GetReflection();
  if (!field->is_repeated())
    return put_path(*reflection.MutableMessage(&message, field), rest, text);
  if (field->is_map()) {
    Message& entry = *reflection.AddMessage(&message, field);
    TRY(put_path(entry, "key", std::string(rest)));
    return put_path(entry, "value", text);
  }
  const auto [first, after_number] = split_first(rest);
  int number = 0;
  if (!absl::SimpleAtoi(std::string(first), &number))
    return put_path(*reflection.AddMessage(&message, field), rest, text);
  TRY(control::check_range(field->name(), number, 1, reflection.FieldSize(message, field) + 1));
  if (number > reflection.FieldSize(message, field)) reflection.AddMessage(&message, field);
  return put_path(*reflection.MutableRepeatedMessage(&message, field, number - 1), after_number,
                  text);
}

void clear_path(Message& message, std::string_view path) {
  const auto [name, rest] = split_first(path);
  const absl::StatusOr<const Field*> field = field_named(*message.GetDescriptor(), name);
  if (!field.ok()) return;
  const Reflection& reflection = *message.GetReflection();
  if (rest.empty()) return reflection.ClearField(&message, *field);
  if ((*field)->message_type() == nullptr) return;
  if (!(*field)->is_repeated()) {
    if (reflection.HasField(message, *field))
      clear_path(*reflection.MutableMessage(&message, *field), rest);
    return;
  }
  const auto [first, after_number] = split_first(rest);
  int number = 0;
  if (absl::SimpleAtoi(std::string(first), &number) && number >= 1 &&
      number <= reflection.FieldSize(message, *field)) {
    clear_path(*reflection.MutableRepeatedMessage(&message, *field, number - 1), after_number);
  }
}

std::string word_for(const google::protobuf::EnumValueDescriptor& value) {
  // The prefix has a word for each capital of the type's name.
  std::size_t start = 0;
  for (auto words = std::ranges::count_if(value.type()->name(), absl::ascii_isupper); words > 0;
       --words) {
    start = value.name().find('_', start) + 1;
  }
  return absl::StrReplaceAll(absl::AsciiStrToLower(value.name().substr(start)), {{"_", "-"}});
}

}  // namespace tocsin::text
