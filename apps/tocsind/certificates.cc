#include "apps/tocsind/certificates.h"

#include <openssl/pem.h>

#include "apps/text/text_file.h"

namespace tocsin::daemon {
namespace {

std::unique_ptr<BIO, int (*)(BIO*)> reading(const std::string& pem) {
  return {BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())), BIO_free};
}

std::unique_ptr<X509, void (*)(X509*)> certificate_in(const std::string& pem) {
  return {PEM_read_bio_X509(reading(pem).get(), nullptr, nullptr, nullptr), X509_free};
}

std::string read_pem(Table& table, const std::string& key, const std::string& path) {
  const absl::StatusOr<std::string> text = text::read_text(path);
  table.check(key, text.status());
  return text.value_or("");
}

}  // namespace

std::string read_certificate(Table& table, const std::string& key, const std::string& path) {
  if (path.empty()) return {};
  std::string pem = read_pem(table, key, path);
  if (!certificate_in(pem)) table.check(key, invalid("{} has no PEM certificate", path));
  return pem;
}

std::string read_key(Table& table, const std::string& path, const std::string& certificate) {
  if (path.empty()) return {};
  std::string pem = read_pem(table, "tls_key", path);
  const auto no_passphrase = [](char*, int, int, void*) { return 0; };
  const std::unique_ptr<EVP_PKEY, void (*)(EVP_PKEY*)> key(
      PEM_read_bio_PrivateKey(reading(pem).get(), nullptr, no_passphrase, nullptr), EVP_PKEY_free);
  const auto own = certificate_in(certificate);
  if (!key || !own || X509_check_private_key(own.get(), key.get()) != 1)
    table.check("tls_key",
                invalid("{} is not the certificate's PEM key, without a passphrase", path));
  return pem;
}

void check_strength(Table& table, const std::string& certificate) {
  constexpr int kMinSecurityBits = 112;
  const auto own = certificate_in(certificate);
  const EVP_PKEY* key = own ? X509_get0_pubkey(own.get()) : nullptr;
  if (key != nullptr && EVP_PKEY_get_security_bits(key) < kMinSecurityBits)
    table.check("tls_key",
                invalid("it is too weak for TLS; use RSA of 2048 bits or more, or P-256"));
}

}  // namespace tocsin::daemon
