/* Connects an AVR program's output, errors and exit status to simulator.c. */
#include "ports.h"
#include <stdio.h>

static int put(char character, FILE *stream) {
  *(volatile char *)(stream == stderr ? ERROR_PORT : OUTPUT_PORT) = character;
  return 0;
}

__attribute__((constructor)) static void open_streams(void) {
  static FILE output = FDEV_SETUP_STREAM(put, NULL, _FDEV_SETUP_WRITE);
  static FILE errors = FDEV_SETUP_STREAM(put, NULL, _FDEV_SETUP_WRITE);
  stdout = &output;
  stderr = &errors;
}

/* The start-up code calls this with the result of main. */
void exit(int status) {
  for (;;)
    *(volatile char *)EXIT_PORT = status;
}
