// Preloaded into a program, this stops it before main and forks it for each request, so that it is loaded only once.
// A request is arguments that each end in a zero byte, and then an empty one. The answer is a byte: 1 if the child
// exited with 0 within LIMIT seconds.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

typedef int Main(int, char **, char **);
typedef int Start(Main *, int, char **, void *, void *, void *, void *);

static Main *real_main;

static int succeeds(int argc, char **argv) {
  pid_t child = fork();
  if (child == 0) {
    int null = open("/dev/null", O_RDWR);
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++)
      dup2(null, stream);
    alarm(LIMIT);
    exit(real_main(argc, argv, environ));
  }
  int status;
  return child > 0 && waitpid(child, &status, 0) == child && status == 0;
}

static int serve(int argc, char **argv, char **envp) {
  enum { MAX_ARGUMENTS = 1024 };
  static char *arguments[MAX_ARGUMENTS];
  unsetenv("LD_PRELOAD");
  int count = 0;
  for (; count < argc; count++)
    arguments[count] = argv[count];
  for (size_t size = 0; count < MAX_ARGUMENTS && getdelim(&arguments[count], &size, 0, stdin) > 0; size = 0) {
    if (*arguments[count]) {
      count++;
      continue;
    }
    free(arguments[count]);
    arguments[count] = NULL;
    char answer = succeeds(count, arguments);
    if (write(STDOUT_FILENO, &answer, 1) != 1)
      break;
    for (; count > argc; count--) {
      free(arguments[count - 1]);
      arguments[count - 1] = NULL;
    }
  }
  _exit(0);
}

int __libc_start_main(Main *main, int argc, char **argv, void *init, void *fini, void *loader_fini, void *stack) {
  real_main = main;
  return ((Start *)dlsym(RTLD_NEXT, "__libc_start_main"))(serve, argc, argv, init, fini, loader_fini, stack);
}
