// Round trips through bzip2's library and through its own command line.
#include "workload.h"
#include <bzlib.h>

enum { SIZE = 220000, ROOM = 2 * SIZE };
static char packed[ROOM], unpacked[ROOM];

// The linker's --wrap=main gives the program's main this name, and starts at __wrap_main.
int __real_main(int argc, char **argv);

static void in_memory(char *data, unsigned size, int blocks, int small) {
  unsigned packed_size = ROOM, unpacked_size = ROOM;
  CHECK(BZ2_bzBuffToBuffCompress(packed, &packed_size, data, size, blocks, 0, 30) == BZ_OK);
  report("buffer", blocks, packed, packed_size);
  CHECK(BZ2_bzBuffToBuffDecompress(unpacked, &unpacked_size, packed, packed_size, small, 0) == BZ_OK);
  CHECK(unpacked_size == size && !memcmp(data, unpacked, size));
  packed[packed_size / 2] ^= 0x55;
  unpacked_size = ROOM;
  if (size < SIZE)
    printf("damaged: %d\n", BZ2_bzBuffToBuffDecompress(unpacked, &unpacked_size, packed, packed_size, small, 0));
}

static void command(char *option, char *file) {
  char *arguments[] = {"bzip2", option, file, NULL};
  CHECK(__real_main(3, arguments) == 0);
}

static size_t read_file(const char *name, char *into) {
  FILE *file = fopen(name, "rb");
  CHECK(file);
  size_t size = fread(into, 1, ROOM, file);
  fclose(file);
  return size;
}

static void on_files(char *data, size_t size) {
  FILE *file = fopen("data", "wb");
  CHECK(file && fwrite(data, 1, size, file) == size && fclose(file) == 0);
  command("-z2", "data");
  report("file", 2, packed, read_file("data.bz2", packed));
  command("--test", "data.bz2");
  BZFILE *stream = BZ2_bzopen("data.bz2", "rb");
  CHECK(stream && BZ2_bzread(stream, unpacked, 5000) == 5000 && !memcmp(data, unpacked, 5000));
  BZ2_bzclose(stream);
  command("-d", "data.bz2");
  CHECK(read_file("data", unpacked) == size && !memcmp(data, unpacked, size));
}

int __wrap_main(void) {
  char *data = sample(SIZE);
  in_memory(data, SIZE, 1, 0);
  in_memory(data, 40000, 9, 1);
  in_memory(data, 3000, 5, 0);
  on_files(data, 130000);
  // Periodic data exhausts the main sort, and the fallback sort takes over.
  for (int at = 7; at < 15000; at++)
    data[at] = data[at - 7];
  in_memory(data, 15000, 3, 0);
  return 0;
}
