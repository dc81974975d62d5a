// The log. Include this in place of spdlog.h, and a file compiles some seconds faster.
#pragma once

#include <spdlog/spdlog.h>

// fmt 9 has its whole formatter compiled into every file that logs, though libfmt exports it.
#if FMT_VERSION / 10000 == 9
extern template void fmt::detail::vformat_to(fmt::detail::buffer<char>&, fmt::string_view,
                                             fmt::format_args, fmt::detail::locale_ref);
#endif
