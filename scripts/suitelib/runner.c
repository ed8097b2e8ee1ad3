// Runs the tests that are linked with it, each in a child, and prints the number of each that passes.
// TESTS is X(0) X(1) ..., and test N's main is called tN_main. LIMIT is the seconds that one may take.
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

typedef int Main(int, char **, char **);

#define X(n) __attribute__((weak)) Main t##n##_main;
TESTS
#undef X

#define X(n) t##n##_main,
static Main *const tests[] = {TESTS};

int main(int argc, char **argv, char **envp) {
  for (unsigned n = 0; n < sizeof tests / sizeof *tests; n++) {
    if (!tests[n])
      continue;
    pid_t child = fork();
    if (child == 0) {
      int null = open("/dev/null", O_WRONLY);
      dup2(null, STDOUT_FILENO);
      dup2(null, STDERR_FILENO);
      close(null);
      alarm(LIMIT);
      exit(tests[n](argc, argv, envp));
    }
    int status;
    if (child > 0 && waitpid(child, &status, 0) == child && status == 0)
      dprintf(STDOUT_FILENO, "%u\n", n);
  }
}
