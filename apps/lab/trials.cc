#include "apps/lab/trials.h"

#include "control/base/errors.h"
#include "tocsin/v1/mbms.pb.h"

namespace tocsin::lab {

absl::StatusOr<SiteOptions> site_options(const text::Values& values, bool bmsc) {
  TRY_VALUE(workers, values.number("--workers", 1, 1, 8));
  const std::string driver = values.one("--driver", "uring");
  if (driver != "uring" && driver != "socket" && driver != "dpdk") {
    return control::invalid("--driver is {}, and not uring, socket or dpdk",
                            control::excerpt(driver));
  }
  return SiteOptions{.driver = driver,
                     .workers = workers,
                     .bmsc = bmsc,
                     .configuration = "[mbms]\ndynamic_threshold = 0\n"};
}

absl::StatusOr<std::unique_ptr<Site>> start_site(const text::Values& values, bool bmsc) {
  TRY_VALUE(options, site_options(values, bmsc));
  return Site::start(options);
}

absl::Status ask_for_bearer(const Site& site, std::uint32_t area) {
  v1::CreateBearerRequest request;
  v1::BearerConfiguration& bearer = *request.mutable_configuration();
  bearer.set_name(fmt::format("area-{}", area));
  bearer.add_service_areas(area);
  bearer.set_multicast(site.multicast_address(area));
  return site.api().call(request);
}

}  // namespace tocsin::lab
