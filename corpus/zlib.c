// Round trips through zlib at each level and strategy, in streams and through gzip files.
#include "workload.h"
#include <zlib.h>

enum { SIZE = 200000, ROOM = 2 * SIZE, PIECE = 3001 };
static Bytef packed[ROOM], unpacked[ROOM];

static void at_once(const Bytef *data, int level) {
  uLongf packed_size = ROOM, size = ROOM;
  CHECK(compress2(packed, &packed_size, data, SIZE, level) == Z_OK);
  report("level", level, packed, packed_size);
  CHECK(uncompress(unpacked, &size, packed, packed_size) == Z_OK);
  CHECK(size == SIZE && !memcmp(data, unpacked, SIZE));
  packed[40 + level] ^= 0x5a;
  printf("damaged: %d\n", uncompress(unpacked, &size, packed, packed_size));
}

static size_t deflate_in_pieces(Bytef *data, int strategy, int window) {
  z_stream stream = {.next_in = data, .next_out = packed, .avail_out = ROOM};
  CHECK(deflateInit2(&stream, 6, Z_DEFLATED, window, 7, strategy) == Z_OK);
  gz_header header = {.name = (Bytef *)"name", .comment = (Bytef *)"note", .extra = data, .extra_len = 9, .hcrc = 1};
  CHECK((window > 15 ? deflateSetHeader(&stream, &header) : deflateSetDictionary(&stream, data + 999, 4000)) == Z_OK);
  for (int piece = 0; stream.total_in < SIZE / 2; piece++) {
    stream.avail_in = PIECE;
    CHECK(deflate(&stream, piece % 8 ? Z_NO_FLUSH : Z_SYNC_FLUSH) == Z_OK);
  }
  CHECK(deflateParams(&stream, 2, strategy) == Z_OK);
  stream.avail_in = (uInt)(data + SIZE - stream.next_in);
  CHECK(deflate(&stream, Z_FINISH) == Z_STREAM_END && deflateEnd(&stream) == Z_OK);
  return (size_t)(stream.next_out - packed);
}

static void in_streams(Bytef *data, int strategy, int window) {
  size_t size = deflate_in_pieces(data, strategy, window);
  report("strategy", strategy, packed, size);
  z_stream stream = {.next_in = packed, .avail_in = (uInt)size, .next_out = unpacked};
  CHECK(inflateInit2(&stream, window) == Z_OK);
  for (int status = Z_OK; status != Z_STREAM_END;) {
    stream.avail_out = 1 + below(PIECE);
    status = inflate(&stream, Z_NO_FLUSH);
    if (status == Z_NEED_DICT)
      status = inflateSetDictionary(&stream, data + 999, 4000);
    CHECK(status == Z_OK || status == Z_STREAM_END);
  }
  CHECK(stream.total_out == SIZE && !memcmp(data, unpacked, SIZE) && inflateEnd(&stream) == Z_OK);
}

static unsigned no_more_input(void *context, unsigned char **input) { return 0; }

static int add_to_crc(void *crc, unsigned char *bytes, unsigned size) {
  *(uLong *)crc = crc32(*(uLong *)crc, bytes, size);
  return 0;
}

static void with_callbacks(const Bytef *data) {
  uLongf size = ROOM;
  uLong crc = 0;
  CHECK(compress2(packed, &size, data, SIZE, 3) == Z_OK);
  z_stream stream = {.next_in = packed + 2, .avail_in = (uInt)size - 2};
  CHECK(inflateBackInit(&stream, 15, unpacked) == Z_OK);
  CHECK(inflateBack(&stream, no_more_input, NULL, add_to_crc, &crc) == Z_STREAM_END);
  CHECK(inflateBackEnd(&stream) == Z_OK);
  CHECK(crc == crc32_combine(crc32(0, data, 777), crc32(0, data + 777, SIZE - 777), SIZE - 777));
  CHECK(adler32(1, data, SIZE) == adler32_combine(adler32(1, data, 9), adler32(1, data + 9, SIZE - 9), SIZE - 9));
}

static void on_a_file(const Bytef *data) {
  gzFile file = gzopen("data.gz", "wb4");
  CHECK(file && gzprintf(file, "%s %d\n", "heading", 42) == 11 && gzputc(file, '!') == '!');
  CHECK(gzwrite(file, data, SIZE) == SIZE && gzflush(file, Z_FULL_FLUSH) == Z_OK && gzclose(file) == Z_OK);
  char line[32];
  file = gzopen("data.gz", "rb");
  CHECK(file && gzgets(file, line, sizeof line) && gzungetc(gzgetc(file), file) == '!');
  CHECK(gzseek(file, 5012, SEEK_SET) == 5012 && gzread(file, unpacked, ROOM) == SIZE - 5000);
  CHECK(!memcmp(data + 5000, unpacked, SIZE - 5000) && gzeof(file) && gzclose(file) == Z_OK);
  fputs(line, stdout);
}

int main(void) {
  Bytef *data = (Bytef *)sample(SIZE);
  for (int level = 0; level <= 9; level++)
    at_once(data, level);
  for (int strategy = Z_DEFAULT_STRATEGY; strategy <= Z_FIXED; strategy++)
    in_streams(data, strategy, strategy % 2 ? 31 : 13);
  with_callbacks(data);
  on_a_file(data);
  return 0;
}
