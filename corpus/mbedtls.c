// Known answers for the primitives, then a client and a server that shake hands in memory and exchange data, with
// each kind of key exchange and record protection.
#include "workload.h"
#include <mbedtls/aes.h>
#include <mbedtls/certs.h>
#include <mbedtls/ctr_drbg.h>
#include <mbedtls/ssl.h>

enum { MESSAGE = 12000, PIPE = 20000 };

static mbedtls_ctr_drbg_context generator;
static unsigned char *message;

static int entropy(void *unused, unsigned char *bytes, size_t size) {
  while (size--)
    *bytes++ = (unsigned char)below(256);
  return 0;
}

static int starts_with(const unsigned char *bytes, const char *hex) {
  for (unsigned byte; sscanf(hex, "%2x", &byte) == 1; hex += 2)
    if (*bytes++ != byte)
      return 0;
  return 1;
}

// The examples of FIPS 180 and FIPS 197.
static void known_answers(void) {
  unsigned char result[MBEDTLS_MD_MAX_SIZE], key[16], block[16];
  const char *const digests[][2] = {{"SHA1", "a9993e364706816aba3e25717850c26c"},
                                    {"SHA256", "ba7816bf8f01cfea414140de5dae2223"},
                                    {"SHA512", "ddaf35a193617abacc417349ae204131"}};
  for (size_t index = 0; index < COUNT(digests); index++) {
    CHECK(mbedtls_md(mbedtls_md_info_from_string(digests[index][0]), (const unsigned char *)"abc", 3, result) == 0);
    CHECK(starts_with(result, digests[index][1]));
  }
  mbedtls_aes_context aes;
  for (int index = 0; index < 16; index++)
    key[index] = (unsigned char)index, block[index] = (unsigned char)(0x11 * index);
  mbedtls_aes_init(&aes);
  CHECK(mbedtls_aes_setkey_enc(&aes, key, 128) == 0);
  CHECK(mbedtls_aes_crypt_ecb(&aes, MBEDTLS_AES_ENCRYPT, block, result) == 0);
  CHECK(starts_with(result, "69c4e0d86a7b0430d8cdb78070b4c55a"));
}

struct peer {
  mbedtls_ssl_context session;
  mbedtls_ssl_config config;
  struct peer *other;
  unsigned char inbox[PIPE];
  size_t waiting;
};

static int send_bytes(void *from, const unsigned char *bytes, size_t size) {
  struct peer *to = ((struct peer *)from)->other;
  CHECK(to->waiting + size <= PIPE);
  memcpy(to->inbox + to->waiting, bytes, size);
  to->waiting += size;
  return (int)size;
}

static int receive_bytes(void *context, unsigned char *bytes, size_t size) {
  struct peer *peer = context;
  size = least(size, peer->waiting);
  memcpy(bytes, peer->inbox, size);
  memmove(peer->inbox, peer->inbox + size, peer->waiting -= size);
  return size > 0 ? (int)size : MBEDTLS_ERR_SSL_WANT_READ;
}

static mbedtls_x509_crt authorities, certificates[2];
static mbedtls_pk_context keys[2];

static void set_up(struct peer *peer, struct peer *other, int role, const int *suites) {
  mbedtls_ssl_config *config = &peer->config;
  peer->other = other;
  peer->waiting = 0;
  mbedtls_ssl_init(&peer->session);
  mbedtls_ssl_config_init(config);
  CHECK(mbedtls_ssl_config_defaults(config, role, MBEDTLS_SSL_TRANSPORT_STREAM, MBEDTLS_SSL_PRESET_DEFAULT) == 0);
  mbedtls_ssl_conf_rng(config, mbedtls_ctr_drbg_random, &generator);
  mbedtls_ssl_conf_ciphersuites(config, suites);
  mbedtls_ssl_conf_ca_chain(config, &authorities, NULL);
  CHECK(mbedtls_ssl_conf_psk(config, message, 16, (const unsigned char *)"device", 6) == 0);
  for (int index = 0; index < 2 && role == MBEDTLS_SSL_IS_SERVER; index++)
    CHECK(mbedtls_ssl_conf_own_cert(config, &certificates[index], &keys[index]) == 0);
  CHECK(mbedtls_ssl_setup(&peer->session, config) == 0);
  mbedtls_ssl_set_bio(&peer->session, peer, send_bytes, receive_bytes, NULL);
}

static int has_shaken_hands(struct peer *peer) {
  int status = mbedtls_ssl_handshake(&peer->session);
  CHECK(status == 0 || status == MBEDTLS_ERR_SSL_WANT_READ);
  return status == 0;
}

static void converse(const char *suite) {
  static struct peer client, server;
  static unsigned char arrived[MESSAGE];
  const int suites[] = {mbedtls_ssl_get_ciphersuite_id(suite), 0};
  set_up(&client, &server, MBEDTLS_SSL_IS_CLIENT, suites);
  set_up(&server, &client, MBEDTLS_SSL_IS_SERVER, suites);
  CHECK(mbedtls_ssl_set_hostname(&client.session, "localhost") == 0);
  for (int flights = 0; has_shaken_hands(&client) + has_shaken_hands(&server) < 2; flights++)
    CHECK(flights < 8);
  for (struct peer *from = &client; from; from = from == &client ? &server : NULL) {
    CHECK(mbedtls_ssl_write(&from->session, message, MESSAGE) == MESSAGE);
    report(suite, from == &server, from->other->inbox, from->other->waiting);
    CHECK(mbedtls_ssl_read(&from->other->session, arrived, MESSAGE) == MESSAGE && !memcmp(arrived, message, MESSAGE));
  }
  CHECK(mbedtls_ssl_write(&client.session, message, 100) == 100);
  server.inbox[50] ^= 1;
  CHECK(mbedtls_ssl_read(&server.session, arrived, MESSAGE) == MBEDTLS_ERR_SSL_INVALID_MAC);
  for (struct peer *peer = &client; peer; peer = peer == &client ? &server : NULL) {
    mbedtls_ssl_free(&peer->session);
    mbedtls_ssl_config_free(&peer->config);
  }
}

#define TEST_DATA(name) (const unsigned char *)mbedtls_test_##name, mbedtls_test_##name##_len

int main(void) {
  message = (unsigned char *)sample(MESSAGE);
  known_answers();
  mbedtls_ctr_drbg_init(&generator);
  CHECK(mbedtls_ctr_drbg_seed(&generator, entropy, NULL, NULL, 0) == 0);
  CHECK(mbedtls_x509_crt_parse(&authorities, TEST_DATA(cas_pem)) == 0);
  CHECK(mbedtls_x509_crt_parse(&certificates[0], TEST_DATA(srv_crt_ec)) == 0);
  CHECK(mbedtls_x509_crt_parse(&certificates[1], TEST_DATA(srv_crt_rsa_sha256)) == 0);
  CHECK(mbedtls_pk_parse_key(&keys[0], TEST_DATA(srv_key_ec), NULL, 0) == 0);
  CHECK(mbedtls_pk_parse_key(&keys[1], TEST_DATA(srv_key_rsa), NULL, 0) == 0);
  converse("TLS-ECDHE-ECDSA-WITH-AES-256-GCM-SHA384");
  converse("TLS-ECDHE-RSA-WITH-CHACHA20-POLY1305-SHA256");
  converse("TLS-PSK-WITH-AES-128-CCM");
  converse("TLS-PSK-WITH-AES-128-CBC-SHA");
  return 0;
}
