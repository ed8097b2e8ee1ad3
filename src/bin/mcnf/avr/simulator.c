/* simulator MCU PROGRAM: runs an AVR executable in simavr, with the output and the exit status of console.c. */
#include "ports.h"
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <simavr/sim_io.h>
#include <stdio.h>
#include <stdlib.h>

enum { CRASHED = 70, LAST_DATA_ADDRESS = 0xffff };

static void put(avr_t *avr, avr_io_addr_t port, uint8_t byte, void *stream) { fputc(byte, stream); }

static void finish(avr_t *avr, avr_io_addr_t port, uint8_t status, void *unused) { exit(status); }

/* simavr's own logger writes its notes among the program's output. */
static void log_errors(avr_t *avr, int level, const char *format, va_list arguments) {
  if (level == LOG_ERROR)
    vfprintf(stderr, format, arguments);
}

int main(int count, char **arguments) {
  static elf_firmware_t firmware;
  avr_global_logger_set(log_errors);
  avr_t *avr = count == 3 ? avr_make_mcu_by_name(arguments[1]) : NULL;
  if (!avr || elf_read_firmware(arguments[2], &firmware) != 0) {
    fputs("error: the simulator needs an MCU that simavr knows, and an executable for it\n", stderr);
    return 2;
  }
  avr->ramend = LAST_DATA_ADDRESS;
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr_register_io_write(avr, OUTPUT_PORT, put, stdout);
  avr_register_io_write(avr, ERROR_PORT, put, stderr);
  avr_register_io_write(avr, EXIT_PORT, finish, NULL);
  /* A jump to the reset vector is a call through a null pointer, and would start the program again. */
  while (avr_run(avr) == cpu_Running && avr->pc != 0)
    ;
  fprintf(stderr, "error: the program crashed at address %#x\n", (unsigned)avr->pc);
  return CRASHED;
}
