// Runs workload.sql on a database file, and prints every row.
#include "workload.h"
#include <sqlite3.h>

static const char script[] = {
#embed "workload.sql"
    , 0};

static int print_row(void *context, int columns, char **values, char **names) {
  for (int column = 0; column < columns; column++)
    printf("%s%c", values[column] ? values[column] : "NULL", column + 1 < columns ? '|' : '\n');
  return 0;
}

static void copy_to_memory(sqlite3 *database) {
  sqlite3 *copy;
  sqlite3_stmt *query;
  CHECK(sqlite3_open(":memory:", &copy) == SQLITE_OK);
  sqlite3_backup *backup = sqlite3_backup_init(copy, "main", database, "main");
  CHECK(backup && sqlite3_backup_step(backup, -1) == SQLITE_DONE && sqlite3_backup_finish(backup) == SQLITE_OK);
  CHECK(sqlite3_prepare_v2(copy, "SELECT total(price) FROM sale WHERE item = ?", -1, &query, NULL) == SQLITE_OK);
  double sum = 0;
  for (int item = 1; item <= 300; item++) {
    CHECK(sqlite3_bind_int(query, 1, item) == SQLITE_OK && sqlite3_step(query) == SQLITE_ROW);
    sum += sqlite3_column_double(query, 0);
    sqlite3_reset(query);
  }
  printf("%.2f\n", sum);
  CHECK(sqlite3_finalize(query) == SQLITE_OK);
  CHECK(sqlite3_exec(copy, "INSERT INTO item(id, name) VALUES (1, 'twice')", NULL, NULL, NULL) == SQLITE_CONSTRAINT);
  puts(sqlite3_errmsg(copy));
  CHECK(sqlite3_close(copy) == SQLITE_OK);
}

int main(void) {
  sqlite3 *database;
  char *error;
  sqlite3_test_control(SQLITE_TESTCTRL_PRNG_SEED, 1, NULL);
  CHECK(sqlite3_open("shop.db", &database) == SQLITE_OK);
  if (sqlite3_exec(database, script, print_row, NULL, &error) != SQLITE_OK)
    fail(error, __LINE__);
  copy_to_memory(database);
  CHECK(sqlite3_close(database) == SQLITE_OK);
  return 0;
}
