// Round trips through LZ4's blocks, its high-compression levels, linked blocks, frames and files.
#define LZ4F_STATIC_LINKING_ONLY
#include "workload.h"
#include <lz4.h>
#include <lz4file.h>
#include <lz4frame.h>
#include <lz4hc.h>
#include <xxhash.h>

enum { SIZE = 480000, ROOM = 2 * SIZE, BLOCK = 12000 };
static char packed[ROOM], unpacked[ROOM];

#if __ARM_ARCH == 6
#include <signal.h>
#include <ucontext.h>

// On ARMv6 LZ4 goes through unaligned pointers, which Thumb's ldm and stm trap on. Linux then does the access for the
// program; qemu-user does not, so this handler does.
static void finish_unaligned(int number, siginfo_t *information, void *context) {
  unsigned long *registers = &((ucontext_t *)context)->uc_mcontext.arm_r0;
  unsigned instruction = *(uint16_t *)registers[15], base = instruction >> 8 & 7, is_load = instruction >> 11 & 1;
  CHECK(instruction >> 12 == 0xc);
  char *address = (char *)registers[base];
  for (int listed = 0; listed < 8; listed++) {
    if (instruction >> listed & 1) {
      is_load ? memcpy(&registers[listed], address, 4) : memcpy(address, &registers[listed], 4);
      address += 4;
    }
  }
  if (!is_load || !(instruction >> base & 1))
    registers[base] = (unsigned long)address;
  registers[15] += 2;
}

__attribute__((constructor)) static void catch_unaligned(void) {
  sigaction(SIGBUS, &(struct sigaction){.sa_sigaction = finish_unaligned, .sa_flags = SA_SIGINFO}, NULL);
}
#endif

static void check_block(const char *what, int setting, const char *data, int size, int packed_size) {
  CHECK(packed_size > 0);
  report(what, setting, packed, (size_t)packed_size);
  CHECK(LZ4_decompress_safe(packed, unpacked, packed_size, ROOM) == size && !memcmp(data, unpacked, (size_t)size));
  CHECK(LZ4_decompress_safe_partial(packed, unpacked, packed_size, size / 3, ROOM) == size / 3);
  CHECK(LZ4_decompress_safe(packed, unpacked, packed_size - 1, size) < 0);
}

static void blocks(const char *data) {
  for (int speed = 1; speed <= 32; speed *= 2) {
    check_block("fast", speed, data, SIZE, LZ4_compress_fast(data, packed, SIZE, ROOM, speed));
    check_block("short", speed, data, 50000, LZ4_compress_fast(data, packed, 50000, 50100, speed));
  }
  for (int level = 2; level <= 12; level += 2) {
    int size = level < 8 ? SIZE : SIZE / 4;
    check_block("high", level, data, size, LZ4_compress_HC(data, packed, size, ROOM, level));
  }
  int taken = SIZE, filled = LZ4_compress_destSize(data, packed, &taken, 70000);
  check_block("filled", 0, data, taken, filled);
}

// Each block comes from the other half of the data, so its dictionary is not next to it.
static void linked_blocks(const char *data, int level) {
  LZ4_stream_t *fast = LZ4_createStream();
  LZ4_streamHC_t *high = LZ4_createStreamHC();
  LZ4_streamDecode_t *decoder = LZ4_createStreamDecode();
  LZ4_resetStreamHC_fast(high, level);
  for (int block = 0; block < SIZE / BLOCK; block++) {
    int at = block / 2 * BLOCK + block % 2 * (SIZE / 2);
    int size = level ? LZ4_compress_HC_continue(high, data + at, packed, BLOCK, ROOM)
                     : LZ4_compress_fast_continue(fast, data + at, packed, BLOCK, ROOM, 1);
    CHECK(LZ4_decompress_safe_continue(decoder, packed, unpacked + at, size, BLOCK) == BLOCK);
    if (block % 16 == 15)
      report("linked", level, packed, (size_t)size);
  }
  CHECK(!memcmp(data, unpacked, SIZE));
  LZ4_freeStream(fast);
  LZ4_freeStreamHC(high);
  LZ4_freeStreamDecode(decoder);
}

static void frame(const char *data, int level, LZ4F_blockMode_t mode) {
  LZ4F_preferences_t preferences = {{LZ4F_max64KB, mode, 1, .blockChecksumFlag = 1}, .compressionLevel = level};
  LZ4F_cctx *encoder;
  LZ4F_dctx *decoder;
  CHECK(!LZ4F_createCompressionContext(&encoder, LZ4F_VERSION));
  CHECK(!LZ4F_createDecompressionContext(&decoder, LZ4F_VERSION));
  LZ4F_CDict *dictionary = LZ4F_createCDict(data + 5000, 30000);
  size_t size = LZ4F_compressFrame_usingCDict(encoder, packed, ROOM, data, SIZE, dictionary, &preferences), done = 0;
  CHECK(!LZ4F_isError(size));
  report("frame", level, packed, size);
  for (size_t at = 0, wanted = 1; wanted;) {
    size_t in = least(size - at, 1 + below(40000)), out = 1 + below(90000);
    wanted = LZ4F_decompress_usingDict(decoder, unpacked + done, &out, packed + at, &in, data + 5000, 30000, NULL);
    CHECK(!LZ4F_isError(wanted));
    at += in;
    done += out;
  }
  CHECK(done == SIZE && !memcmp(data, unpacked, SIZE));
  LZ4F_freeCDict(dictionary);
  LZ4F_freeCompressionContext(encoder);
  LZ4F_freeDecompressionContext(decoder);
}

static void on_a_file(const char *data) {
  FILE *file = fopen("data.lz4", "w+b");
  LZ4_writeFile_t *writer;
  LZ4_readFile_t *reader;
  CHECK(file && !LZ4F_writeOpen(&writer, file, NULL) && LZ4F_write(writer, data, SIZE) == SIZE);
  CHECK(!LZ4F_isError(LZ4F_writeClose(writer)));
  rewind(file);
  CHECK(!LZ4F_readOpen(&reader, file) && LZ4F_read(reader, unpacked, SIZE) == SIZE && !LZ4F_readClose(reader));
  CHECK(!memcmp(data, unpacked, SIZE) && fclose(file) == 0);
}

int main(void) {
  char *data = sample(SIZE);
  blocks(data);
  for (int level = 0; level <= 4; level += 2) {
    linked_blocks(data, level);
    frame(data, level, LZ4F_blockLinked);
    frame(data, level - 1, LZ4F_blockIndependent);
  }
  on_a_file(data);
  printf("hashes: %08x %016llx\n", XXH32(data + 1, SIZE - 2, 7), XXH64(data + 1, SIZE - 2, 7));
  return 0;
}
