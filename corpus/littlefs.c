// Random file operations on a littlefs in RAM, checked against a model of what each file should hold.
#include "workload.h"
#include <lfs.h>

#if __AVR__
enum { BLOCK = 256, BLOCKS = 124, FILES = 9, LONGEST = 700, STEPS = 120 };
#else
enum { BLOCK = 512, BLOCKS = 512, FILES = 24, LONGEST = 3000, STEPS = 3600 };
#endif
enum { STEPS_PER_MOUNT = STEPS / 12 };
static uint8_t flash[BLOCKS][BLOCK];
static lfs_t lfs;
static struct {
  int exists;
  lfs_size_t size;
  char bytes[LONGEST];
} model[FILES];

static int read_flash(const struct lfs_config *c, lfs_block_t block, lfs_off_t at, void *into, lfs_size_t size) {
  memcpy(into, &flash[block][at], size);
  return 0;
}

// Some blocks are worn out, so that data has to be relocated.
static int program(const struct lfs_config *c, lfs_block_t block, lfs_off_t at, const void *from, lfs_size_t size) {
  if (block % 61 == 60)
    return LFS_ERR_CORRUPT;
  memcpy(&flash[block][at], from, size);
  return 0;
}

static int erase(const struct lfs_config *c, lfs_block_t block) {
  memset(flash[block], 0xff, BLOCK);
  return 0;
}

static int sync_flash(const struct lfs_config *c) { return 0; }

static const struct lfs_config config = {
    .read = read_flash,
    .prog = program,
    .erase = erase,
    .sync = sync_flash,
    .read_size = 16,
    .prog_size = 16,
    .block_size = BLOCK,
    .block_count = BLOCKS,
    .block_cycles = 20,
    .cache_size = 64,
    .lookahead_size = 16,
};

static const char *const directories[] = {"etc", "var", "var/log"};

static char *path_of(int file, char *path) {
  sprintf(path, "%s/file-%02d", directories[file % COUNT(directories)], file);
  return path;
}

static void write_file(int file, const char *path, const char *data) {
  lfs_file_t handle;
  lfs_size_t at = below(model[file].size + 1), size = below(1 + below(LONGEST - at + 1));
  CHECK(lfs_file_open(&lfs, &handle, path, LFS_O_RDWR | LFS_O_CREAT) == 0);
  CHECK(lfs_file_seek(&lfs, &handle, (lfs_soff_t)at, LFS_SEEK_SET) == (lfs_soff_t)at);
  CHECK(lfs_file_write(&lfs, &handle, data, size) == (lfs_ssize_t)size);
  memcpy(model[file].bytes + at, data, size);
  if (at + size > model[file].size)
    model[file].size = at + size;
  if (below(4) == 0) {
    model[file].size = below(model[file].size + 1);
    CHECK(lfs_file_truncate(&lfs, &handle, model[file].size) == 0);
  }
  CHECK(lfs_file_close(&lfs, &handle) == 0);
  model[file].exists = 1;
}

static void verify_file(int file, const char *path) {
  static char bytes[LONGEST];
  struct lfs_info info;
  lfs_file_t handle;
  CHECK(lfs_stat(&lfs, path, &info) == (model[file].exists ? 0 : LFS_ERR_NOENT));
  if (!model[file].exists)
    return;
  CHECK(info.size == model[file].size && lfs_file_open(&lfs, &handle, path, LFS_O_RDONLY) == 0);
  CHECK(lfs_file_read(&lfs, &handle, bytes, LONGEST) == (lfs_ssize_t)info.size);
  CHECK(!memcmp(bytes, model[file].bytes, info.size) && lfs_file_close(&lfs, &handle) == 0);
}

static void step(const char *data) {
  char path[32], other_path[32];
  int file = (int)below(FILES), other = (int)below(FILES), attribute = 0;
  uint32_t action = below(10);
  path_of(file, path);
  if (action < 4) {
    write_file(file, path, data + below(LONGEST));
  } else if (action < 7 || !model[file].exists || file == other) {
    verify_file(file, path);
  } else if (action == 7) {
    CHECK(lfs_setattr(&lfs, path, 'a', &other, sizeof other) == 0);
    CHECK(lfs_getattr(&lfs, path, 'a', &attribute, sizeof other) == sizeof other && attribute == other);
    CHECK(other % 2 || lfs_removeattr(&lfs, path, 'a') == 0);
  } else {
    CHECK((action == 8 ? lfs_remove(&lfs, path) : lfs_rename(&lfs, path, path_of(other, other_path))) == 0);
    if (action == 9)
      model[other] = model[file];
    model[file].exists = model[file].size = 0;
  }
}

static void list(const char *directory) {
  lfs_dir_t handle;
  struct lfs_info info;
  CHECK(lfs_dir_open(&lfs, &handle, directory) == 0 && lfs_dir_seek(&lfs, &handle, 2) == 0);
  while (lfs_dir_read(&lfs, &handle, &info) > 0)
    printf(" %s:%u", info.name, info.type == LFS_TYPE_REG ? (unsigned)info.size : 0);
  CHECK(lfs_dir_close(&lfs, &handle) == 0);
  puts("");
}

static void remount(int round) {
  CHECK(lfs_mkdir(&lfs, "var/../new") == 0 && lfs_rename(&lfs, "new", "etc/new") == 0);
  CHECK(lfs_remove(&lfs, "etc/new") == 0 && lfs_remove(&lfs, "var") == LFS_ERR_NOTEMPTY);
  CHECK(lfs_unmount(&lfs) == 0 && lfs_mount(&lfs, &config) == 0 && lfs_fs_gc(&lfs) == 0);
  printf("blocks in use: %d\n", (int)lfs_fs_size(&lfs));
  list(directories[round % COUNT(directories)]);
}

int main(void) {
  char *data = sample(2 * LONGEST), path[32];
  CHECK(lfs_format(&lfs, &config) == 0 && lfs_mount(&lfs, &config) == 0);
  for (size_t directory = 0; directory < COUNT(directories); directory++)
    CHECK(lfs_mkdir(&lfs, directories[directory]) == 0);
  for (int count = 1; count <= STEPS; count++) {
    step(data);
    if (count % STEPS_PER_MOUNT == 0)
      remount(count / STEPS_PER_MOUNT);
  }
  for (int file = 0; file < FILES; file++)
    verify_file(file, path_of(file, path));
  CHECK(lfs_unmount(&lfs) == 0);
  report("image", 0, flash, sizeof flash);
  return 0;
}
