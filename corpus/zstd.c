// Round trips through each of Zstandard's strategies, with dictionaries and in streams.
#define ZSTD_STATIC_LINKING_ONLY
#include "workload.h"
#include <zstd.h>

enum { SIZE = 300000, ROOM = 2 * SIZE, DICTIONARY = 16000 };
static char packed[ROOM], unpacked[ROOM];
static ZSTD_CCtx *encoder;
static ZSTD_DCtx *decoder;

static size_t ok(size_t result) {
  if (ZSTD_isError(result))
    fail(ZSTD_getErrorName(result), __LINE__);
  return result;
}

static void set(ZSTD_cParameter parameter, int value) { ok(ZSTD_CCtx_setParameter(encoder, parameter, value)); }

static void start(int strategy) {
  ok(ZSTD_CCtx_reset(encoder, ZSTD_reset_session_and_parameters));
  ok(ZSTD_DCtx_reset(decoder, ZSTD_reset_session_and_parameters));
  set(ZSTD_c_strategy, strategy);
  set(ZSTD_c_checksumFlag, 1);
}

static void round_trip(const char *what, int setting, const char *data, size_t size) {
  size_t packed_size = ok(ZSTD_compress2(encoder, packed, ROOM, data, size));
  report(what, setting, packed, packed_size);
  CHECK(ok(ZSTD_decompressDCtx(decoder, unpacked, ROOM, packed, packed_size)) == size);
  CHECK(!memcmp(data, unpacked, size));
}

// The match finders are specialised by strategy, match length, table layout and kind of dictionary.
static void variants(const char *data, int strategy) {
  for (int variant = 0; variant < 12; variant++) {
    start(strategy);
    set(ZSTD_c_minMatch, 4 + variant % 3);
    set(ZSTD_c_useRowMatchFinder, variant < 9 ? ZSTD_ps_enable : ZSTD_ps_disable);
    set(ZSTD_c_searchLog, 4 + variant / 3 % 3);
    const char *dictionary = data + SIZE - DICTIONARY;
    if (variant % 4 == 1)
      ok(ZSTD_CCtx_refPrefix(encoder, dictionary, DICTIONARY));
    set(ZSTD_c_enableDedicatedDictSearch, variant % 4 == 3);
    if (variant % 4 > 1)
      ok(ZSTD_CCtx_loadDictionary(encoder, dictionary, DICTIONARY));
    if (variant % 4)
      ok(ZSTD_DCtx_loadDictionary(decoder, dictionary, DICTIONARY));
    round_trip("variant", strategy * 100 + variant, data + variant * 5000, 6000);
  }
}

static void in_streams(const char *data, int strategy) {
  start(strategy);
  set(ZSTD_c_windowLog, 16);
  set(ZSTD_c_enableLongDistanceMatching, strategy % 2 ? ZSTD_ps_enable : ZSTD_ps_disable);
  set(ZSTD_c_targetCBlockSize, strategy == ZSTD_dfast ? 2000 : 0);
  ZSTD_inBuffer in = {data, 0, 0};
  ZSTD_outBuffer out = {packed, ROOM, 0};
  while (in.pos < SIZE) {
    in.size = least(SIZE, in.pos + 1 + below(30000));
    ok(ZSTD_compressStream2(encoder, &out, &in, below(4) ? ZSTD_e_continue : ZSTD_e_flush));
  }
  CHECK(ok(ZSTD_endStream(encoder, &out)) == 0);
  report("stream", strategy, packed, out.pos);
  size_t size = out.pos;
  in = (ZSTD_inBuffer){packed, 0, 0};
  out = (ZSTD_outBuffer){unpacked, ROOM, 0};
  do
    in.size = least(size, in.pos + 1 + below(9000));
  while (ok(ZSTD_decompressStream(decoder, &out, &in)));
  CHECK(out.pos == SIZE && !memcmp(data, unpacked, SIZE));
  packed[size / 2] ^= 0x33;
  CHECK(ZSTD_isError(ZSTD_decompress(unpacked, ROOM, packed, size)));
}

int main(void) {
  char *data = sample(SIZE);
  encoder = ZSTD_createCCtx();
  decoder = ZSTD_createDCtx();
  for (int strategy = ZSTD_fast; strategy <= ZSTD_btultra2; strategy++) {
    start(strategy);
    round_trip("strategy", strategy, data, strategy < ZSTD_btlazy2 ? SIZE : SIZE / 5);
    variants(data, strategy);
    if (strategy <= ZSTD_lazy)
      in_streams(data, strategy);
  }
  ZSTD_freeCCtx(encoder);
  ZSTD_freeDCtx(decoder);
  return 0;
}
